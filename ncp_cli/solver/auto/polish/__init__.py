"""From a point near a solution to one that passes the verdict."""
