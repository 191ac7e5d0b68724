"""What a model does at one set of parameter values."""
