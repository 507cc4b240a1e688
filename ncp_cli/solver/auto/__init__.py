"""The default method, `auto`: the strategies of `plan.py`, run in turn until one solves the problem."""
