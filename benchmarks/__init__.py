"""The benchmarks of rarenet. `python -m benchmarks --help` lists them.

A benchmark is a module whose function `tables(settings)` yields what it has measured.
"""
