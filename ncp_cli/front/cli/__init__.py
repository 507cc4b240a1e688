"""The command line: a file for each command, and no mathematics.

A command imports the numerical modules only when it runs, so that the others start quickly.
"""
