"""From bytes to a syntax tree, with errors that show their place."""
