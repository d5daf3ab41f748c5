# An lpvff feedforward controller. After a deliberate edit, run: lpvff seal THIS_FILE
format_version: 3
checksum: sha256:36b4802c1191b20d193debb6049d4799394e25cf8a3696f335b4127b41123619
sample_time: 0.001
input_kind: position
output_kind: position
na: 4
nb: 2
preview: 3
offset: true
integral_time: 0.025
scheduling:
- reference: position
  delay: 1.25
  lead: 2.0e-05
  hysteresis: 3.0e-05
  rounding: 0.7
  stiction: 0.4
  stribeck: 0.02
  range: [-1.0, 1.0]
- reference: velocity
  delay: 0.5
  lead: 1.0e-05
  range: [-0.1, 0.2]
- column: rho
  range: [-1.0, 1.0]
safety: {max_bridged: 3, ramp_time: 0.05, output_limits: null}
coefficients:
  kind: polynomial
  features: 0
  degree: 0
  layers:
  - weights: []
    bias: [0.0, 0.02, 0.0006, 2.0e-06, 0.025, 0.0001]
terms:
- factors:
  - {signal: 0, chebyshev: 1}
  washout: 0.0002
- factors:
  - {signal: 1, tanh: 0.004}
  - {signal: 2, chebyshev: 1}
  force: 1.0e-05
adaptation:
  sizes: {inertia: 0.001, viscous_friction: 0.001, dry_friction: 0.001, load: 0.001, offset: 0.001}
  gains: [0.0, 0.001, 0.0001]
  constant: 0.0002
  inverse_plant: [0.0, 0.001, 1.0e-05]
  added: [0, 0, 0]
  delay: 0.0015
  band: 40.0
  rest_speed: 0.001
  memory: 0.3
  bound: 0.5
  caution: Try it with care.
  is_requested: true
record: {}
