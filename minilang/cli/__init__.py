"""The `minilang` command."""

from minilang.cli.root import main

__all__ = ["main"]
