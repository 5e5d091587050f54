"""Forward models: from a model input to its outputs."""
