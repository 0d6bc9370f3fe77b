"""Runs every benchmark, and fails if one misses its target."""

import importlib
import pkgutil
import sys
from pathlib import Path

from benchmarks.figure import show

missed = False
for found in pkgutil.iter_modules([str(Path(__file__).parent)]):
    if found.name != "__main__":
        module = importlib.import_module(f"benchmarks.{found.name}")
        figures = module.measure() if hasattr(module, "measure") else []
        show(figures)
        missed = missed or any(figure.met is False for figure in figures)
sys.exit(missed)
