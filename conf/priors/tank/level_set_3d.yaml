# @package parameterisation
# Chosen in place of level_set.yaml when the tank has three dimensions.
defaults:
  - tank/level_set
  - _self_
thresholds: [-2, 2]
softness: 0.4
field:
  L1: 0.1
  L2: 0.1
  L3: 0.1
  cells: 28
  extent: null  # It fits the tank.
  modes: 12
