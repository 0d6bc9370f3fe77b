"""Text that cannot be read. The parser, noqa.py and the checker report these rules."""

from minilang.lint.rule import Rule

RULES = (
    Rule("syntax-error", "syntax", "error"),
    Rule("stray-trailer-text", "syntax", "warning"),
    Rule("unknown-noqa", "syntax", "warning"),
    Rule("too-many-findings", "syntax", "error"),
)
