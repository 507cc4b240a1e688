"""What an expression evaluates to, and the arithmetic on it."""
