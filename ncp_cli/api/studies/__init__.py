"""Questions about a model: sweeps, all solutions and derivatives."""
