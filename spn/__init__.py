"""Stochastic Petri nets: model, expressions, measures, files, structure and exact solution."""
