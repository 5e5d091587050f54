_target_: eki.tank_data
path: ???  # a file, a folder, a glob or a list
reference: null  # the empty tank
patterns: adjacent  # or skip-N, opposite, trigonometric, pairs of electrodes, or a file
current: 0.001  # A; it multiplies a file's patterns too
measure: differences  # of neighbours; or voltages, skip-N, or a file
order: fixed  # or rotating: each pattern's readings start at its source
driven: null  # whether driven electrodes are read; by default, the count tells
magnitudes: false
voltage_unit: 1  # V
patterns_along: null  # rows or columns, for a square matrix
variable: null  # in a table: a column, or [real, imaginary]
reference_variable: null
frame: null  # a number, a range such as 3-7, a list or all
reference_frame: null  # several are averaged
frequency: null  # Hz, if a Sciospec frame has several
pattern_variable: null
measure_variable: null
level: 1
exclude: null  # electrodes to leave out; by default, those that look dead or loose
compare: null  # differences or ratios; by default, the calibration tells
contrast: null  # strong or mild; by default, whichever fits better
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
