# @package _global_
# A filter's inductor and capacitor, from its gain at 17 frequencies, simulated by ngspice
defaults:
  - override /forward: command
  - override /parameterisation: named
  - override /data: file
forward:
  command: [ngspice, -b, filter.cir]
  templates: [filter.cir.template]
  column: 2  # The first is the frequency.
  timeout: 20
parameterisation:
  priors:
    inductance: {distribution: log_uniform, low: 0.005, high: 0.5}
    capacitance: {distribution: log_uniform, low: 5e-8, high: 5e-6}
    resistance: 100
data:
  path: gain.csv
  noise_sd: 0.2
J: 40
