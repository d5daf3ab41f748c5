"""The feedback loop of a log, and the map from an error in u to a tracking error."""
