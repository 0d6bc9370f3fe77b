"""The VS Code extension: its sources, and the command that builds and installs it."""
