"""Simulated machines: the closed loop of a config, an expert to race, and logs for the demos."""
