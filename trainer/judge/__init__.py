"""The tracking error to expect of a model, and the choice between two models by it."""
