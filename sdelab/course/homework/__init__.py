"""Releasing, checking and grading homework. The `sdelab homework` commands are its interface."""
