"""What other axes do to this one: terms of a rigid body that depend on the pose, and lags for resonant stages."""
