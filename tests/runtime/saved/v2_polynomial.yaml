# An lpvff feedforward controller. After a deliberate edit, run: lpvff seal THIS_FILE
format_version: 2
checksum: sha256:8c888c490ce6f191dc5bf1297ce13eb0d4a220e58df0cbed9acedfff9b9b52f4
sample_time: 0.001
na: 5
nb: 2
preview: 3
offset: true
scheduling:
- column: rho
  range: [-1.0, 1.0]
- reference: position
  delay: 1.25
  lead: 2.0e-05
  hysteresis: 3.0e-05
  rounding: 0.7
  stiction: 0.4
  stribeck: 0.02
  range: [-1.0, 1.0]
- reference: position
  delay: 1
  hysteresis: 0.002
  range: [-1.0, 1.0]
- reference: velocity
  delay: 0.5
  lead: 1.0e-05
  range: [-0.1, 0.2]
- reference: position
  delay: 1
  period: 0.024
  range: [-1.0, 1.0]
- reference: position
  delay: 2.7
  range: [0.79, 0.82]
safety:
  max_bridged: 3
  ramp_time: 0.05
  output_limits: [-400.0, 400.0]
coefficients:
  kind: polynomial
  features: 2
  degree: 2
  layers:
  - weights:
    - [0.0016868479271454323, -0.02953954544776676, 0.5728114322887058, 0.000938255171207554, -4.7911725274117825e-05,
      0.0001617102246210754, 0.17494996461442683]
    - [0.012706424482517744, -0.15735998254262795, -1.1318273717787022, -0.005574736267492663, 3.6963079622875634e-06,
      -0.0010397853723742854, -0.029353982007807672]
    - [-0.016715649431814052, -0.16373995828208682, -0.48680003321353504, -0.002829074603740971, 3.681735443789044e-05,
      0.0004662261523052358, -0.01724473462847303]
    - [0.018333031253516277, -0.14874205081868452, 0.3144001646014832, 0.00808088296727011, 8.408715540570673e-06,
      -0.00033250297255503643, -0.1236624358740238]
    - [-0.006141036367496329, 0.04923712643929899, -0.903029955884989, -0.001870923218582989, -1.4241517835474006e-05,
      0.00024187349853761704, 0.028799543394877995]
    bias: [0.3, 5.0, 20.0, 0.2, 0.002, 0.01, 3.0]
terms:
- factors:
  - {signal: 2, chebyshev: 1}
  force: 4.0
- factors:
  - {signal: 1, chebyshev: 1}
  - {signal: 0, chebyshev: 2}
  force: 6.0
- factors:
  - {signal: 1, change: 1}
  force: 9.0
- factors:
  - {signal: 3, tanh: 0.004}
  force: 2.0
  a: [0.0, 3.0]
- factors:
  - {signal: 4, sin: 1}
  force: 3.0
- factors:
  - {signal: 4, cos: 37}
  force: 0.5
- factors:
  - {signal: 4, sin: 150}
  a: [0.0, 0.0, 0.4]
- factors:
  - {signal: 5, chebyshev: 7}
  a: [0.0, 0.0, 2.0, 0.001]
record:
  version: 0.1.0
  stop: converged
  ladder:
  - {name: physical, error: 0.125, parameters: 5, kept: true}
  warnings: []
