"""The lint rules. Each module declares its own in RULES; their pages are in the .toml beside it."""

from typing import get_args

from minilang.lint.rule import Rule
from minilang.lint.rules import (
    condition,
    flow,
    gcode,
    labels,
    loops,
    motion,
    moves,
    syntax,
    target,
    values,
    while_moving,
    words,
)
from minilang.syntax.diagnostic import Severity

_MODULES = (
    syntax,
    labels,
    flow,
    loops,
    condition,
    values,
    words,
    motion,
    while_moving,
    moves,
    gcode,
    target,
)
# A word's first error wins.
CHECKS = tuple(
    module.check
    for module in (labels, words, values, condition, flow, loops, motion, moves, gcode, target)
)

_declared: list[Rule] = [rule for module in _MODULES for rule in module.RULES]
FAMILIES = tuple(dict.fromkeys(rule.family for rule in _declared))
_declared.sort(key=lambda r: (FAMILIES.index(r.family), get_args(Severity).index(r.severity)))
RULES = {rule.name: rule for rule in _declared}
