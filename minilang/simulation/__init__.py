"""A machine with no hardware: axes, I/O and a virtual clock."""
