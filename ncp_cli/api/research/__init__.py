"""Questions about a method: bench, basins, analyze and the papers' tables."""
