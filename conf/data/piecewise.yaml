_target_: eki.synthetic_data
relative_noise: 0.01
range_noise: 0.001
seed: 0
truth:
  _target_: eki.PiecewiseTruth
  background: 0.125
  features:
    - {x: 0, y: 0.45, width: 0.3, height: 0.3, value: 1.0}
    - {x: -0.5, y: -0.2, width: 0.18, height: 0.38, value: 0.025}
    - {x: 0.5, y: -0.2, width: 0.18, height: 0.38, value: 0.025}
