"""The commands that talk to a phytron MCC."""
