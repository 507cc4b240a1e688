"""From bytes to a syntax tree or a data table, with errors that show their place."""
