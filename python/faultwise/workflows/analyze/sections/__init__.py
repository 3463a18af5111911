"""The tables of a model file, each with its reader."""
