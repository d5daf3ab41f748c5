"""Around training: the moves for a first log, and what later runs under the controller teach."""
