"""Helpers that know nothing of MiniLog: files, decoding, TOML tables, interrupts, wording."""
