"""The methods: a file for each family, and one registry. Knows only the core."""
