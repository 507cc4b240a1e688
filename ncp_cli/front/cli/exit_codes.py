"""What the process returns, other than 0."""

NOT_SOLVED = 1
BAD_INPUT = 2
INTERRUPTED = 130  # as a shell reports Ctrl-C
