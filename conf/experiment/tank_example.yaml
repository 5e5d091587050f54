# @package _global_
# A simulated tank with a plastic bar and a metal rod, which needs no files of yours
defaults:
  - tank
  - _self_
forward:
  depth: 0.05
data:
  path: ${example:objects.csv}
  reference: ${example:empty.csv}
  order: rotating
