"""From a syntax tree to a Problem.

Formulas are evaluated over whole index sets into a graph of slots. Each slot is a constant plus
weighted terms, and each term is a small shape applied to earlier slots and to constants. SymPy sees
each shape once; NumPy does the rest on index arrays.
"""
