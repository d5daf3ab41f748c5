"""What other axes do to this one: constant terms, and the terms of a rigid body that depend on the pose."""
