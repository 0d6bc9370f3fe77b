"""The interpreter and the ports it drives."""
