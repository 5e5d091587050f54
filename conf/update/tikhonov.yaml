# @package _global_
defaults:
  - override /regulariser@_global_.regulariser: settling
update:
  _target_: eki.Tikhonov
  weight: 1.0
  inflation: 1.0
