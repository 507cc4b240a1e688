"""A graph as NumPy functions for F and its Jacobian. Only this folder knows SymPy."""
