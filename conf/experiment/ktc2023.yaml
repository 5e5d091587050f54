# @package _global_
# The Kuopio Tomography Challenge: give data.path=data1.mat data.reference=ref.mat
defaults:
  - tank
  - _self_
forward:
  radius: 0.115
  electrodes: 32
data:
  variable: [Uel, Uelref]
  pattern_variable: [Inj, Injref]
  measure_variable: Mpat
  patterns_along: columns
seeds: 4
