"""The compiled engine: it advances blocks of paths with the step of any method."""
