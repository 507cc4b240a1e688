"""What every other wing stands on: errors, linear algebra and the Problem."""
