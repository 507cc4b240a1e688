"""What a user hands in: problem files, bundled problems, matrices, functions and starting points."""
