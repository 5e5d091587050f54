"""Parameterisations: from the vector that is updated to a model input."""
