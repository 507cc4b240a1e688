"""The one loop that runs a method, and the parts that a stepper is made of."""
