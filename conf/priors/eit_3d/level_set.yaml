# @package parameterisation
field:
  L3: {distribution: uniform, low: 0.15, high: 0.6}
  cells: 28
  extent: null  # It fits the cylinder.
  modes: 12
