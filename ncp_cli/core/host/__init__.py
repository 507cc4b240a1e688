"""Being a guest in a process: its signals and its warning filters."""
