"""How a model changes with its parameters."""
