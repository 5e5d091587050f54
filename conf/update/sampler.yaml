# @package _global_
defaults:
  - override /regulariser@_global_.regulariser: timed
update:
  _target_: eki.Sampler
