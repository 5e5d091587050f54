_target_: eki.LevelSet
values:
  low: {distribution: uniform, low: 0.015, high: 0.075}
  background: {distribution: uniform, low: 0.1, high: 0.4}
  high: {distribution: uniform, low: 0.65, high: 1.1}
thresholds: [-0.25, 0.25]
softness: 0
scale: 1
field:
  _target_: eki.MaternField
  nu: 2
  sigma: 0.5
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
