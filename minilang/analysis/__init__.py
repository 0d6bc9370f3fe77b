"""The linter, its fixes and the formatter."""
