defaults:
  - piecewise
  - _self_
truth:
  features:
    - {x: 0, y: 0.45, z: 0.95, width: 0.3, height: 0.3, depth: 0.3, value: 1.0}
    - {x: -0.5, y: -0.2, z: 0.55, width: 0.25, height: 0.38, depth: 0.3, value: 0.025}
    - {x: 0.5, y: -0.2, z: 0.95, width: 0.25, height: 0.38, depth: 0.3, value: 0.025}
