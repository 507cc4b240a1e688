"""Linear algebra: analyse a pattern, factorise, solve and refine. Nothing here knows a Problem."""
