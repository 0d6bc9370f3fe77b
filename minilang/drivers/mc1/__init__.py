"""MICRO DESIGN MC100 and MC200 over the MC-1 protocol."""
