"""The methods, the compiled engine that runs them, and the three verbs."""
