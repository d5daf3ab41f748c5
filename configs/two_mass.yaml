# The two-mass example of Kon et al. `lpvff demo` writes this config and its two logs into one folder.
# To train on other logs of it: lpvff train two_mass.yaml --log a.csv --validation b.csv --out model.yaml
data:
  train: [two_mass_train.csv]
  validation: [two_mass_validation.csv]
  sample_time: 0.001
  input: {column: u, unit: N}
  output: {column: y, unit: m}
  lowpass: none
model:
  na: 5
  nb: 3
  preview: 0
  offset: false
  scheduling: [rho]
  coefficients: {kind: mlp, hidden: [5, 5], activation: tanh}

plant: {kind: two_mass}
feedback: {bandwidth: 3}
reference:
  points: [0, 0.03, 0.005, 0.025, -0.005, 0.015, 0, 0.032, 0.01, 0.028, 0]
  velocity: 0.11
  acceleration: 1.2
  jerk: 40
  snap: 3000
  dwell: 0.15
  scheduling: {rho: [-1, 1]}
