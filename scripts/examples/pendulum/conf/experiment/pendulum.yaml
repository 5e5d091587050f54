# @package _global_
# A pendulum's length and damping, from its angle over five seconds
defaults:
  - override /forward: python
  - override /parameterisation: named
  - override /data: file
forward:
  function: model.py:simulate
parameterisation:
  priors:
    length: {distribution: uniform, low: 1.5, high: 3}
    damping: {distribution: log_normal, median: 0.3, log_sd: 0.7}
    start: 1.0
data:
  path: observations.csv
J: 100
