"""The functions that a Python user calls: load, solve, sweep and bench."""
