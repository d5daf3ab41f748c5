"""Least squares for models whose weights enter linearly: the regressors, their weighting, selection and validation."""
