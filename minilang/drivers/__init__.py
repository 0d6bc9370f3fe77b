"""Links, clients and emulators for real devices."""
