# @package _global_
# The KIT4 archive's tank: give data.path=datamat_4_1.mat data.reference=datamat_1_0.mat
defaults:
  - tank
  - _self_
forward:
  radius: 0.14
  depth: 0.07
  electrode_width: 0.025
  clockwise: true
data:
  variable: Uel
  pattern_variable: CurrentPattern
  measure_variable: MeasPattern
  patterns_along: columns
