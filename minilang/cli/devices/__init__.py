"""The commands for any device: `get`, `set`, `ping` and `emulate`."""
