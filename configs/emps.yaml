# The EMPS positioning stage (Janot, Gautier and Brunot, 2019). Get DATA_EMPS.mat from nonlinearbenchmark.org, then:
#   lpvff train emps.yaml --log DATA_EMPS.mat --out model.yaml
data:
  train: [DATA_EMPS.mat]
  time: t
  input: {column: vir, gain: 35.15065, unit: N}
  output: {column: qm, unit: m}
  lowpass: 100
model:
  na: 3
  nb: 1
  preview: 2
  offset: false
  scheduling: [{reference: velocity}]
  coefficients: {kind: mlp, hidden: [8, 8]}

# The benchmark's physical model, as a stand-in for the machine.
plant: {kind: stage, encoder_step: 50e-9}
feedback: {bandwidth: 15}
reference:
  points: [0.02, 0.2, 0.1, 0.22, 0.02]
  velocity: 0.1
  acceleration: 0.8
  jerk: 40
  snap: 4000
