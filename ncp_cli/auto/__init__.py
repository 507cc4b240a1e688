"""`auto`: a list of strategies (plan.py), run in turn on a scaled problem until one solves it."""
