"""Evaluating an expression or a set for all rows of a loop at once."""
