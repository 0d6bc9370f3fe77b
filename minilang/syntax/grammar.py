"""The Lark parser for single words."""

import re
import sys
from functools import cache
from importlib.resources import files

from lark import Lark
from platformdirs import user_cache_path

from minilang.syntax.builder import NodeBuilder


def build_parser(**options: object) -> Lark:
    grammars = (files("minilang.grammars") / name for name in ("minilog.lark", "din66025.lark"))
    return Lark(
        "\n".join(grammar.read_text(encoding="utf-8") for grammar in grammars),
        parser="lalr",
        start="instruction",
        g_regex_flags=re.IGNORECASE | re.ASCII,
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
