"""Each rule's page, from the .toml beside its module. Only `explain` and the docs load them."""

import tomllib
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import NamedTuple


class Page(NamedTuple):
    summary: str
    why: str
    bad: str  # a test checks that this example breaks the rule
    good: str  # and that this one breaks none
    beside: Mapping[str, str] = {}  # other files that the examples need, by name


@cache
def rule_pages() -> Mapping[str, Page]:
    paths = (path for path in files("minilang.lint.rules").iterdir() if path.name.endswith(".toml"))
    tables = (tomllib.loads(path.read_text(encoding="utf-8")) for path in paths)
    return {name: Page(**page) for table in tables for name, page in table.items()}
