# @package parameterisation
# Chosen in place of level_set.yaml when the tank has three dimensions.
defaults:
  - tank/level_set
  - _self_
# A first guess raises the field to these thresholds where the readings ask for an object.
thresholds: [-3, 3]
softness: 1
field:
  L1: 0.12
  L2: 0.12
  L3: 0.12
  cells: 28
  extent: null  # It fits the tank.
  modes: 12
