"""Chooses the orders, the preview, the offset and the low-pass on held-out stretches of the logs."""
