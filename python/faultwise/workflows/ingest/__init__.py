"""From paths, data frames and options to evidence."""
