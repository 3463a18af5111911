"""`fit`: from evidence to a model file."""
