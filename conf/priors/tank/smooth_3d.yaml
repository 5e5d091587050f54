# @package parameterisation
# Chosen in place of smooth.yaml when the tank has three dimensions.
defaults:
  - tank/smooth
  - _self_
field:
  L3: 0.2
  cells: 28
  extent: null  # It fits the tank.
  modes: 14
