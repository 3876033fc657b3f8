"""Decides how to simulate: pilot, importance function, thresholds, pooling and stopping."""
