"""Probabilities of very rare events in stochastic Petri nets."""
