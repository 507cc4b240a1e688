"""From a problem file, its tables or an `.nl` file to a Problem."""
