"""The command line, answer checks and homework."""
