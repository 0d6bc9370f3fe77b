"""The machine file: reading it, and what it describes."""
