"""The linter: its rules, settings and fixes."""
