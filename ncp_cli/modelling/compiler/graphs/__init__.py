"""The graph of slots that formulas become, and its derivatives. It knows no names."""
