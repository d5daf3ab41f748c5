# An lpvff feedforward controller. After a deliberate edit, run: lpvff seal THIS_FILE
format_version: 4
checksum: sha256:bf3ce288aeaf7267414c767433215fb7d6d7cca3ef49dbfc28e79b50b8bbad63
sample_time: 0.001
input_kind: force
output_kind: position
na: 5
nb: 1
preview: 3
offset: true
play: {sensor: motor, distance: 0.0004, advance: 0.0015, friction: 2.0, mass: 6.0, resonance: 60.0, damping: 0.4,
  viscous: 9.0, friction_speed: 0.002}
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
