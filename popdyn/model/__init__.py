"""Reading a model, and its symbolic and compiled forms."""
