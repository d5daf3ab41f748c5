# An lpvff feedforward controller. After a deliberate edit, run: lpvff seal THIS_FILE
format_version: 4
checksum: sha256:7a8839d889b795d65c5f7cc7fb05bf0639be2bd579d9984f97e04d809dcce807
sample_time: 0.001
input_kind: force
output_kind: position
na: 5
nb: 1
preview: 9
offset: true
friction_hold: 0.02
dead_zone: [-2.0, 3.0]
play: {sensor: load, distance: 0.0002, advance: 0.001, friction: 2.0, presliding: 2.0e-05, duration: 0.012, inertia: 0.2,
  viscous: 1.5, position_gain: 0.0, velocity_gain: 4.0, acceleration_gain: 3.0}
scheduling:
- reference: position
  delay: 1
  hysteresis: 0.002
  range: [-1.0, 1.0]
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
safety: {max_bridged: 3, ramp_time: 0.05, output_limits: null}
coefficients:
  kind: polynomial
  features: 0
  degree: 0
  layers:
  - weights: []
    bias: [0.3, 5.0, 20.0, 0.2, 0.002, 3.0]
terms:
- factors:
  - {signal: 0, chebyshev: 1}
  force: 4.0
- factors:
  - {signal: 1, chebyshev: 1}
  force: 6.0
- factors:
  - {signal: 1, change: 1}
  force: 9.0
- factors:
  - {signal: 2, tanh: 0.004}
  force: 2.0
  a: [0.0, 3.0]
record: {}
