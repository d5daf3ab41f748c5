# An lpvff feedforward controller. After a deliberate edit, run: lpvff seal THIS_FILE
format_version: 4
checksum: sha256:8571d1e3be70be8555d1e8ce1fea6ba3b4526d3825a0d91ce29935dc73e73808
sample_time: 0.001
input_kind: position
command_scale: 1000.0
command_zero: 50.0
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
  output_limits: [700.0, 875.0]
  rough_above: [4.0, 50.0, 20000.0, 2000000.0]
coefficients:
  kind: polynomial
  features: 0
  degree: 0
  layers:
  - weights: []
    bias: [0.0, 20.0, 0.6, 0.002, 0.025, 50.0]
terms:
- factors:
  - {signal: 0, chebyshev: 1}
  washout: 0.0002
- factors:
  - {signal: 1, tanh: 0.004}
  - {signal: 2, chebyshev: 1}
  force: 1.0e-05
record: {cost: 1.0e-09, stop: converged}
