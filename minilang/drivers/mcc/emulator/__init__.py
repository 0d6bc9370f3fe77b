"""An emulated MCC."""
