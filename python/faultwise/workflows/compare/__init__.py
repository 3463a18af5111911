"""`compare`: the diagnosis beside threshold rules."""
