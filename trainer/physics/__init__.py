"""Finds the terms of physics that a log supports: least squares in their weights, around a few tuned settings."""
