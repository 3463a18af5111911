"""`analyze`: from a model file to the reliability of its system."""
