"""What the models of a redundant system share: structures, missions and results."""
