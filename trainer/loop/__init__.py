"""The feedback loop of a log: its responses and margins, and the map from an error in u to a tracking error."""
