"""Model-labelled programs, for measuring what the linter catches and what it wrongly reports."""

import tomllib
from pathlib import Path

import minilang

MISTAKES, CORRECT = (
    tomllib.loads(Path(__file__).with_name(name).read_text(encoding="utf-8"))
    for name in ("mistakes.toml", "correct.toml")
)
DECIDABLE = {name: case for name, case in MISTAKES.items() if case["decidable"]}


def is_caught(case):
    return any(found.span.line in case["lines"] for found in minilang.check(case["text"]))
