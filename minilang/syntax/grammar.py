"""The Lark parser for single words."""

import pkgutil
import re
import sys
from functools import cache

from lark import Lark
from platformdirs import user_cache_path

from minilang.syntax.builder import NodeBuilder

_GRAMMAR_FILES = ("minilog.lark", "din66025.lark")


def build_parser(**options: object) -> Lark:
    # Not importlib.resources, whose imports would lengthen every start.
    grammars = (pkgutil.get_data("minilang.grammars", name) or b"" for name in _GRAMMAR_FILES)
    return Lark(
        b"\n".join(grammars).decode(),
        parser="lalr",
        start="instruction",
        g_regex_flags=int(re.IGNORECASE | re.ASCII),
        **options,
    )


@cache
def word_parser() -> Lark:
    # Lark's own cache location is the shared temp folder, where anyone could plant a pickle.
    try:
        folder = user_cache_path("minilang", appauthor=False, ensure_exists=True)
        tables = folder / f"grammar-{sys.implementation.cache_tag}.pickle"
        return build_parser(transformer=NodeBuilder(), cache=str(tables))
    except Exception:  # a damaged pickle can raise anything, and the cache is only a speed-up
        return build_parser(transformer=NodeBuilder())
