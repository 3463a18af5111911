"""The outputs that a view is rendered to."""
