"""What each kind of statement adds to the problem."""
