"""The lint rules. Each module declares its own in RULES; their pages are in the .toml beside it."""

from typing import get_args

from minilang.lint.rule import Rule
from minilang.lint.rules import condition, flow, labels, motion, syntax, target, values
from minilang.syntax.diagnostic import Severity

_MODULES = (syntax, labels, flow, condition, values, motion, target)
CHECKS = (labels.check, values.check, condition.check, flow.check)  # a word's first error wins

_declared: list[Rule] = [rule for module in _MODULES for rule in module.RULES]
FAMILIES = tuple(dict.fromkeys(rule.family for rule in _declared))
_declared.sort(key=lambda r: (FAMILIES.index(r.family), get_args(Severity).index(r.severity)))
RULES = {rule.name: rule for rule in _declared}
