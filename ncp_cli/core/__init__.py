"""Problems, the driver and the numerics that all methods share. Knows only NumPy and SciPy."""
