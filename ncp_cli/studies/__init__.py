"""Many solves in the service of one question."""
