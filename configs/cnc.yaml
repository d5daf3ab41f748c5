# The axis of a CNC machine, whose drive takes only a position. `lpvff demo cnc` writes this config and its two logs.
# The controller's u is the whole position command: the reference, plus a correction for the drive's lag and for friction.
data:
  train: [cnc_train.csv]
  validation: [cnc_validation.csv]
  sample_time: 0.001
  input: {column: u, unit: m, kind: position}
  output: {column: y, unit: m}

plant:
  kind: position_drive
  mass: 90
  viscous: 400
  coulomb: 70
  stiction: 90
  presliding: 2e-5
  cogging: []
  position_gain: 40
  velocity_gain: 18000
  integral_time: 0.025
  delay: 1
  encoder_step: 100e-9
reference:
  points: [0.05, 0.12, 0.115, 0.17, 0.08, 0.06, 0.1, 0.03]
  velocity: 0.15
  acceleration: 1.5
  jerk: 40
  snap: 3000
  dwell: 0.1
