"""Kübler units over LECOM."""
