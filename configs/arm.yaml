# An arm with two joints that push on each other. `lpvff demo arm` writes this config and its two logs into one folder.
# There is no model section: lpvff finds which axes turn, and how inertia and gravity depend on the pose.
data:
  train: [arm_train.csv]
  validation: [arm_validation.csv]
  sample_time: 0.002
  input: [{column: u1, unit: Nm}, {column: u2, unit: Nm}]
  output: [{column: y1, unit: rad}, {column: y2, unit: rad}]

plant: {kind: two_link, delay: 1, encoder_step: 2e-6}
feedback: {bandwidth: 5}
reference:
  points: [[0, 0], [0.8, -0.6], [0.3, 0.9], [-0.9, 0.4], [-0.2, -1.0], [0.5, 0.1]]
  velocity: 1.5
  acceleration: 6
  jerk: 80
  snap: 2000
  dwell: 0.4
