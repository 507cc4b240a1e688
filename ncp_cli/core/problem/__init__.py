"""The Problem, with its maps, names and scales, and the forms in which it is solved."""
