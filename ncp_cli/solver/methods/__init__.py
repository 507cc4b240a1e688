"""The papers' methods as they were published, with a file for each family."""
