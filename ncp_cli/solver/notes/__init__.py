"""What a user should know about a solution: the notes of a result."""
