# @package _global_
# A PEST case, as it is: add forward.control=case.pst
defaults:
  - override /forward: pest
  - override /parameterisation: pest
  - override /data: pest
