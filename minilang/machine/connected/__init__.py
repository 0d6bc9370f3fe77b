"""The Python API for a machine that stays connected: `minilang.connect`."""
