"""The machine file, and runs on the devices it names."""
