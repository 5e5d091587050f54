# @package parameterisation
# Values are relative to the water, and lengths are in tank radii.
scale: {low: 0.5, high: 2}
field:
  nu: 1.5
  sigma: 0.6
  L1: 0.2
  L2: 0.2
  cells: 50
  modes: 24
