"""Measures on a real controller what minilang only assumes."""
