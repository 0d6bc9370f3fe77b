"""Emulated MC100 and MC200 controllers."""
