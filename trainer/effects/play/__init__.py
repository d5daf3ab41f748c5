"""Play between a motor and its load. Each file finds it for one place of the sensor or one kind of drive."""
