"""What the user sees: the commands, and tables, files and plots of results."""
