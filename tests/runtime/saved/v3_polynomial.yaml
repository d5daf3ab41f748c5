# An lpvff feedforward controller. After a deliberate edit, run: lpvff seal THIS_FILE
format_version: 3
checksum: sha256:e68326e9e0e700804e9f0b903097313cc939ff74482c8afdaea733c6c29b463f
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
safety:
  max_bridged: 3
  ramp_time: 0.05
  output_limits: [0.5, 1.0]
  correction_limits: [-0.01, 0.01]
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
record: {cost: 1.0e-09, stop: converged}
