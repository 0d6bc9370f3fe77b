"""The loops of a program, and whether each can end."""
