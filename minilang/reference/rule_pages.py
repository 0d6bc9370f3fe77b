"""Each rule's page: why it matters, and a bad and a good example."""

import tomllib
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import NamedTuple


class Page(NamedTuple):
    summary: str
    why: str
    bad: str
    good: str
    beside: Mapping[str, str] = {}  # other files that the examples need, by name


@cache
def rule_pages() -> Mapping[str, Page]:
    text = files("minilang.reference").joinpath("rules.toml").read_text(encoding="utf-8")
    return {name: Page(**page) for name, page in tomllib.loads(text).items()}
