# @package parameterisation
# Values are relative to the water, and lengths are in tank radii.
values:
  low: {low: 0.002, high: 0.02}
  background: {low: 0.88, high: 1.12}
  high: {low: 10, high: 80}
thresholds: [-1.2, 1.2]
softness: 0.15
field:
  taper: 0.25
  nu: 4
  sigma: 1
  L1: 0.11
  L2: 0.11
  cells: 50
  modes: 20
