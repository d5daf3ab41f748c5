# A linear motor with friction and cogging. `lpvff demo motor` writes this config and its two logs into one folder.
# There is no model section: lpvff finds the signals, the delay and the orders.
data:
  train: [motor_train.csv]
  validation: [motor_validation.csv]
  sample_time: 0.001
  input: {column: u, unit: N}
  output: {column: y, unit: m}

plant: {kind: motor, delay: 1, encoder_step: 100e-9}
feedback: {bandwidth: 15}
reference:
  points: [0.05, 0.17, 0.16, 0.24, 0.11, 0.08, 0.13, 0.03]
  velocity: 0.3
  acceleration: 4
  jerk: 150
  snap: 12000
  dwell: 0.1
