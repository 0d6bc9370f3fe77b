"""One word at a time: its node, or why it has none, and its spelling in the manual's style."""

import re
from functools import lru_cache
from typing import NamedTuple

from lark import UnexpectedInput

from minilang.support.limits import MAX_WORD_CHARACTERS
from minilang.syntax.builder import RULES, NumberTooLargeError
from minilang.syntax.causes import Cause, cause_of
from minilang.syntax.grammar import word_parser
from minilang.syntax.nodes import HasTarget, Instruction, Label
from minilang.syntax.operands import LabelTarget, Number

_CACHED_WORDS = 32768
_DASHES = "\u2010\u2011\u2012\u2013\u2014\u2212"
_TEXT_OR_VARIANT = re.compile(rf"((?:^|(?<=\s)|(?<=^[Dd]\d))<[^>]*>)|(\s)|[{_DASHES}]")
_TEXT = re.compile(r"\A(?:[Dd][0-9]\s*+)?<[^>]*+>")
_ENDS_IN_NUMBER = re.compile(r"(.*[^0-9.R])([0-9]+(?:\.[0-9]+)?)")
_ENDS_IN_LABEL = re.compile(r"([A-Za-z0-9]*)\*([A-Za-z0-9]+)\*")
_KEPT_AS_WRITTEN = {"NAME", "TEXT"}
_WITH_SMALL_V = {"V", "EV", "VE", "VVE", "BV", "#V"}


class _NumberTemplate(NamedTuple):
    node: Instruction
    field: str  # the one that holds the number
    sign: str  # if it is part of the number


@lru_cache(_CACHED_WORDS)
def parse_word(text: str) -> Instruction | Cause:
    # A text is one token, however long, so only the rest costs the parser time.
    if len(text) > MAX_WORD_CHARACTERS and len(_TEXT.sub("", text)) > MAX_WORD_CHARACTERS:
        return Cause(f"this word has more than {MAX_WORD_CHARACTERS:,} characters")
    normalised = _normalise(text)
    try:
        return _with_number(normalised) or _with_label(normalised) or _parse(normalised)
    except UnexpectedInput as error:
        return cause_of(normalised, error, lambda other: _parse_or_none(other) is not None)
    except NumberTooLargeError:
        return Cause("this number is too large")


@lru_cache(_CACHED_WORDS)
def spell(text: str) -> str:
    """Spell a valid word as the manual does. Numbers, names and text stay as they are."""
    tokens = word_parser().parse_interactive(_normalise(text)).iter_parse()
    pieces = []
    for token in tokens:
        upper = token.upper()
        if token.type in _KEPT_AS_WRITTEN:
            pieces.append(str(token))
        elif upper in _WITH_SMALL_V:
            pieces.append(upper.replace("V", "v"))
        elif upper == "[R":
            pieces.append("R[R")
        else:
            pieces.append(" " if token.isspace() else upper)
    spelling = "".join(pieces)
    # The manual lists this one form without its R.
    return spelling.replace("UER[", "UE[") if text[:3].upper() == "UE[" else spelling


def _normalise(text: str) -> str:
    """Replace Unicode dashes and blanks with plain ones, except in text."""
    if text.isascii() and "\t" not in text:
        return text
    return _TEXT_OR_VARIANT.sub(lambda found: found[1] or (" " if found[2] else "-"), text)


def _parse(text: str) -> Instruction:
    node: object = word_parser().parse(text)
    assert isinstance(node, Instruction)
    return node


def _with_number(text: str) -> Instruction | None:
    """Build the node without the parser, from a word that differs only in its last number."""
    found = _ENDS_IN_NUMBER.fullmatch(text)
    template = _number_template(found[1]) if found else None
    if not found or not template:
        return None
    node, field, sign = template
    return _with_field(node, field, RULES["number"](sign + found[2]))


@lru_cache(_CACHED_WORDS)
def _number_template(head: str) -> _NumberTemplate | None:
    """Make the template, if any number may follow `head`."""
    # A whole number first: it seldom fails, and at the first failure Lark builds a large lexer.
    return _template_from(head, "1") and _template_from(head, "7.25")


def _template_from(head: str, number: str) -> _NumberTemplate | None:
    if (node := _parse_or_none(head + number)) is None:
        return None
    for name, part in vars(node).items():
        if isinstance(part, Number) and part.text.endswith(number):
            return _NumberTemplate(node, name, part.text.removesuffix(number))
    return None


def _with_label(text: str) -> Instruction | None:
    """Build the node without the parser, from a word that differs only in its label."""
    if not (found := _ENDS_IN_LABEL.fullmatch(text)):
        return None
    head, name = found.groups()
    if not head:
        return Label(name)
    node = _label_template(head)
    return _with_field(node, "target", LabelTarget(name)) if node else None


def _with_field(node: Instruction, field: str, value: object) -> Instruction:
    return type(node)(**{**vars(node), field: value})


@lru_cache(_CACHED_WORDS)
def _label_template(head: str) -> Instruction | None:
    """Return a jump, call or handler, if any label may follow `head` as its target."""
    node = _parse_or_none(f"{head}*A*")
    return node if isinstance(node, HasTarget) and node.target == LabelTarget("A") else None


def _parse_or_none(text: str) -> Instruction | None:
    try:
        return _parse(text)
    except (UnexpectedInput, NumberTooLargeError):
        return None
