"""Descent on an objective."""
