"""The Open-PSA Model Exchange Format for fault trees."""
