"""An emulated TwinCAT system."""
