defaults:
  - smooth
  - _self_
truth:
  features:
    - {x: 0, y: 0.45, z: 0.95, width: 0.22, height: 0.22, depth: 0.22, value: 1.0}
    - {x: -0.5, y: -0.2, z: 0.55, width: 0.18, height: 0.3, depth: 0.25, value: 0.025}
    - {x: 0.5, y: -0.2, z: 0.95, width: 0.18, height: 0.3, depth: 0.25, value: 0.025}
