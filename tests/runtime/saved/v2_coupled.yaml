# An lpvff feedforward controller. After a deliberate edit, run: lpvff seal THIS_FILE
format_version: 2
checksum: sha256:92b33f344ff936a276f13cee7c9aab8e8144cc78de7ac206e935c765e931ef0a
axes:
- sample_time: 0.001
  na: 5
  nb: 1
  preview: 3
  offset: true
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
  - column: rho
    range: [-1.0, 1.0]
  - reference: velocity
    delay: 0.5
    lead: 1.0e-05
    range: [-0.1, 0.2]
  - reference: position
    mix: [0.0, 1.0, -2.0]
    delay: 1.5
    period: 0.11
    range: [-1.0, 1.0]
  - reference: acceleration
    mix: [1.0, 0.0, 0.0]
    delay: 0.25
    range: [-1.0, 1.0]
    clamped: false
  - reference: velocity
    mix: [0.0, 0.0, 1.0]
    range: [-0.1, 0.1]
    clamped: false
  - reference: force
    mix: [1.0, 0.0, 0.0]
    delay: 0.5
    range: [-9.0, 9.0]
    clamped: false
  safety:
    max_bridged: 3
    ramp_time: 0.05
    output_limits: [-1000.0, 2000.0]
    smoothing: 0.02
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
    - {signal: 2, chebyshev: 2}
    force: 6.0
  - factors:
    - {signal: 1, change: 1}
    force: 9.0
  - factors:
    - {signal: 3, tanh: 0.004}
    force: 2.0
    a: [0.0, 3.0]
  - factors:
    - {signal: 4, cos: 1}
    - {signal: 5, chebyshev: 1}
    force: 3.0
  - factors:
    - {signal: 4, sin: 1}
    - {signal: 6, chebyshev: 1}
    - {signal: 6, chebyshev: 1}
    force: 2.0
  - factors:
    - {signal: 7, chebyshev: 1}
    force: 7.0
  record: {}
- sample_time: 0.001
  na: 5
  nb: 3
  preview: 3
  offset: false
  lag: 2
  scheduling:
  - column: heat
    range: [-1.0, 1.0]
  - column: rho
    range: [-1.0, 1.0]
  - reference: velocity
    mix: [0.0, 0.0, 1.0]
    delay: 2
    range: [-0.1, 0.1]
    clamped: false
  - reference: acceleration
    mix: [1.0, 0.0, 0.0]
    delay: 2.25
    range: [-1.0, 1.0]
    clamped: false
  - reference: position
    mix: [0.5, 0.5, 0.0]
    delay: 2
    lead: 1.0e-05
    hysteresis: 0.0001
    range: [-1.0, 1.0]
  safety: {max_bridged: 3, ramp_time: 0.05, output_limits: null, smoothing: 0.02}
  coefficients:
    kind: mlp
    activation: tanh
    layers:
    - weights:
      - [0.19952312631628355, 0.47436145632147436, 0.19077793488471145, -0.7523781784631853, 0.5227074533361314]
      - [0.257714479513766, -0.31001009497750115, 0.3355086938887295, 0.21048597107713773, 0.16981747612148465]
      bias: [0.01640958867464778, 0.31564488999016055, -0.4251919653762125, -0.09405610232745697, -0.2783517149573028]
    - weights:
      - [0.24447794255884572, 0.01621648247300911, -0.11939496861611315, -0.3192127930564086, -0.10499829255322447]
      - [0.0033240312772619073, -0.11251441493534192, 0.5282993399792139, 0.4109934806919936, -1.1068274472076258]
      - [-0.7711864283298953, -0.07135040780231276, -0.17235851377628109, 0.08721938849838336, 0.08872130682026715]
      - [0.8646040512277064, -0.453980575329445, -0.1541565986301918, 0.8339580165668613, 0.2640153926372621]
      - [0.2706944882418127, -0.2098422225289397, -0.6728238710577592, 0.06836719554190215, 0.04450481498962421]
      bias: [-0.5010643779426579, -0.2789261166712465, -0.029411709087366667, -0.38569323502752234, -0.04011854637960648]
    - weights:
      - [0.0012810392407150777, 0.007957324511948801, -0.45284102577276175, 0.0053106442000901, 7.970839556306935e-05,
        0.0002869754477905571, -3.659236819379674e-06]
      - [0.009816145454623277, -0.11212539679310789, 0.7863451622530719, -0.009586358086267482, 8.179243317560252e-05,
        -1.794529935347845e-05, -5.584574811230367e-06]
      - [-0.004211403344514967, 0.012097637307081596, 0.24399199121796772, -0.008784957656244331, -9.904645639649811e-05,
        0.00017851383308144494, -2.0873677436304412e-06]
      - [0.003159639341468733, 0.16983372824998355, -1.4747202526414283, 0.0022753164848061174, 0.00010953575471395504,
        -0.0002661160996573515, -3.626073050534736e-06]
      - [0.010092409999369039, 0.056672363890190654, 0.8013021784599522, -0.0030877031783020756, -0.0001325378556137702,
        -9.83966192604369e-05, -1.9938041128325855e-06]
      bias: [0.3, 5.0, 20.0, 0.2, 0.002, 0.02, 0.0001]
  terms:
  - factors:
    - {signal: 2, chebyshev: 1}
    force: 0.5
    taps: [1.0, -2.0, 0.7]
  - factors:
    - {signal: 3, chebyshev: 1}
    taps: [0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3]
  - factors:
    - {signal: 4, chebyshev: 1}
    force: 2.0
  record: {}
- sample_time: 0.001
  na: 5
  nb: 2
  preview: 3
  offset: false
  lag: 3
  scheduling:
  - reference: velocity
    delay: 3
    range: [-0.2, 0.2]
  - reference: position
    mix: [0.0, 1.0, -2.0]
    delay: 4.5
    period: 0.11
    range: [-1.0, 1.0]
  - reference: acceleration
    mix: [1.0, 0.0, 0.0]
    delay: 3.25
    range: [-1.0, 1.0]
    clamped: false
  - reference: force
    mix: [0.0, 0.0, 1.0]
    delay: 3.5
    range: [-9.0, 9.0]
    clamped: false
  safety: {max_bridged: 3, ramp_time: 0.05, output_limits: null, smoothing: 0.02}
  coefficients:
    kind: polynomial
    features: 1
    degree: 2
    layers:
    - weights:
      - [0.004010427848173698, -0.1848194839128678, -0.5841600651867032, -0.03452756284620827, 0.00025451705889468855,
        0.0008090474469197441]
      - [-0.006903260841066066, 0.2735819424009729, 0.3976919431118576, -0.00783223766422831, 0.00013824891475169374,
        -0.0002195966400845632]
      bias: [0.3, 5.0, 20.0, 0.2, 0.002, 0.01]
  terms:
  - factors:
    - {signal: 1, cos: 1}
    - {signal: 2, chebyshev: 1}
    force: 3.0
  - factors:
    - {signal: 3, chebyshev: 1}
    force: 7.0
  record: {}
chain:
  turn: 0.5
  links:
  - axis: 3
    azimuth: 0.3
    twist: 1.2
    place: [0.1, 0.0, 0.3]
    moment: [0.4, -0.1, 0.2]
    inertia: [0.05, 0.04, 0.06, 0.01, -0.02, 0.005]
  - axis: 1
    azimuth: -0.8
    twist: 1.6
    place: [0.3, 0.1, -0.05]
    moment: [0.1, 0.05, -0.08]
    inertia: [0.02, 0.03, 0.01, -0.004, 0.002, 0.006]
