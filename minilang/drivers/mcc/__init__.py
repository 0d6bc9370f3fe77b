"""phytron MCC-1 and MCC-2."""
