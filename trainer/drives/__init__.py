"""What the drive between u and the motor is like, and the part of u that is left for the controller to learn."""
