"""One module for each output format. They take blocks, charts or records, never a result."""
