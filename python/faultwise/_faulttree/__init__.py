"""Fault trees: their logic, the expressions of their events, and what is asked of them."""
