"""The strategies of `auto` that need F to be linear."""
