"""Whether a point is a solution, and what the equations look like there."""
