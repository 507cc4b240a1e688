"""`auto`: an ordered list of strategies (plan.py), and a file for each strategy of its own."""
