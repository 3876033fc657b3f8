"""Runs a given RESTART plan: the compiled kernel and its plain Python twin."""
