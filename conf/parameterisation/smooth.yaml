_target_: eki.Smooth
scale: {distribution: uniform, low: 0.005, high: 1}  # the paper's lambda
field:
  _target_: eki.MaternField
  nu: 3
  sigma: 1.5
  L1: {distribution: uniform, low: 0.15, high: 0.6}
  L2: {distribution: uniform, low: 0.15, high: 0.6}
  L3: null
  angle: null
  cells: 100
  extent: [-1, 1]
  robin: 1.42
  modes: null
  taper: null
  keep_to_support: false
