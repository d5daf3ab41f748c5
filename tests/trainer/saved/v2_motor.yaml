# An lpvff feedforward controller. After a deliberate edit, run: lpvff seal THIS_FILE
format_version: 2
checksum: sha256:bbd40144b2320adddd0750ef13eeba30141e213a11ccb0fa8d0d6d0d6063bd3a
sample_time: 0.001
na: 4
nb: 1
preview: 3
offset: true
scheduling:
- reference: position
  delay: 1.4757730142822387
  period: 0.023997816325386563
  range: [-0.00026420223191900294, 0.27014927230508695]
- reference: position
  delay: 1.4757730142822387
  hysteresis: 3.0210181509305586e-05
  rounding: 0.8093564824053792
  stiction: 0.2709012706713977
  stribeck: 0.012743102421187053
  range: [-1.0, 1.0]
safety:
  max_bridged: 3
  ramp_time: 0.05
  output_limits: [-115.02719567012507, 115.02719567012507]
  peak_input: 57.513597835062534
  smoothing: 0.038
  rough_above: [6.99, 98.4, 3510.0, 270000.0]
coefficients:
  kind: polynomial
  features: 0
  degree: 0
  layers:
  - weights: []
    bias: [0.0, 19.760472358801934, 7.976395191200796, -0.003805184234910069, 2.0046678691505218]
terms:
- factors:
  - {signal: 0, sin: 1}
  force: 2.1597990231118858
- factors:
  - {signal: 0, cos: 1}
  force: 3.378656601600631
- factors:
  - {signal: 0, sin: 2}
  force: -0.5949509492549953
- factors:
  - {signal: 0, cos: 2}
  force: 1.3702957000242821
- factors:
  - {signal: 1, chebyshev: 1}
  force: 7.698415824245753
record:
  version: 0.1.0
  data_hash: sha256:41ab7d76af015542a8ac5450651373bad64a73b9dd1c47ded1c35655ab05bff7
  samples: 12000
  layout:
    sample_time: null
    time: null
    format: {separator: null, decimal: null, encoding: null, sheet: null}
    mend: true
    input: {column: u, gain: 1.0, unit: null}
    output: {column: y, gain: 1.0, unit: null, wrap: null}
  reference: null
  units: {}
  output_range: [-0.00026419999999999997, 0.2701492]
  lowpass: 88.3883476483
  settings:
    model:
      scheduling: [auto]
      na: auto
      nb: auto
      preview: auto
      offset: auto
      coefficients:
        kind: mlp
        hidden: [8, 8]
        activation: tanh
      constant: []
      fixed: {}
    training: {method: lm, seed: 0, starts: 1, stability: check, sk_start: lowpass}
  selection:
  - na: 4
    nb: 1
    preview: 3
    offset: true
    lowpass: 88.3883476483
    ignored: []
    lag: 0
    caution: 1
    error: 0.007347068366698873
    rung: memory and periods
  - na: 4
    nb: 1
    preview: 3
    offset: true
    lowpass: 88.3883476483
    ignored: []
    lag: 0
    caution: 1
    error: 0.007345525249923132
    rung: poles
  - na: 5
    nb: 1
    preview: 4
    offset: true
    lowpass: 88.3883476483
    ignored: []
    lag: 0
    caution: 1
    error: 0.007464340337299174
    rung: free orders
  - na: 5
    nb: 1
    preview: 6
    offset: true
    lowpass: 88.3883476483
    ignored: []
    lag: 0
    caution: 1
    error: 0.009459839342034955
    rung: network
  - na: 3
    nb: 1
    preview: 4
    offset: true
    lowpass: 88.3883476483
    ignored: []
    lag: 0
    caution: 1
    error: 0.1978206651043351
    rung: physical
  ladder:
  - {name: physical, error: 0.1978206651043351, parameters: 5, kept: true}
  - {name: memory and periods, error: 0.007347068366698873, parameters: 10, kept: true}
  - {name: poles, error: 0.007345525249923132, parameters: 10, kept: false}
  - {name: free orders, error: 0.007464340337299174, parameters: 11, kept: false}
  - {name: network, error: 0.009459839342034955, parameters: 81, kept: false}
  physical:
    gains:
      velocity: [18.219878719906156, 2.476259870113518]
      acceleration: [8.011068110258519, 0.129350108670488]
      coulomb: [6.676201270839639, 0.5351760194819257]
      offset: [2.1409274986471645, 0.2171536470459711]
    delay: 0.003
    model:
      sample_time: 0.001
      na: 3
      nb: 1
      preview: 4
      offset: true
      scheduling:
      - reference: velocity
        delay: 0.5
        range: [-0.36126996215005147, 0.359688421066956]
      safety: {max_bridged: 3, ramp_time: 0.05, output_limits: null}
      coefficients:
        kind: polynomial
        features: 0
        degree: 0
        layers:
        - weights: []
          bias: [0.0, 18.219878719906156, 8.001958170898565, 2.1409274986471645]
      terms:
      - factors:
        - {signal: 0, tanh: 0.00036126996215005147}
        force: 6.676201270839639
      record: {}
    error: 0.1980153766799347
  unused_period: null
  loop_known: true
  noise: null
  cost: 0.033263719668599756
  stop: converged
  history: []
  doubts: []
  warnings: []
