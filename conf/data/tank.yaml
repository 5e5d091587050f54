_target_: eki.tank_data
path: ???
reference: null  # the empty tank
patterns: adjacent  # or skip-N, opposite, trigonometric, or a file
current: 0.001  # A; it multiplies a file's patterns too
measure: differences  # of neighbours; or voltages, skip-N, or a file
order: fixed  # or rotating: each pattern's readings start at its source
driven: null  # whether driven electrodes are read; by default, the count tells
magnitudes: false
voltage_unit: 1  # V
patterns_along: null  # rows or columns, for a square matrix
variable: null
pattern_variable: null
measure_variable: null
level: 1
conductivity: null  # S/m, if there is no reference
contact_impedance: null  # ohm m^2, if there is no reference
decimal: null
encoding: null
errors:
  _target_: eki.TankErrors
  floor: 5.0e-4
  reading: 1.0e-3
  change: 0.03
  unexplained: 0.05
  current: 1.0e-3
  contact: 2.0e-3
  pattern: 0.01
  channel: 0.01
