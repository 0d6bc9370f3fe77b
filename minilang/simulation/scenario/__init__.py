"""Scenarios: what happens to a simulated machine, and what is expected of the program."""
