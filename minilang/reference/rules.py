"""The linter's rules. Their pages, which only `explain` and the docs need, are in rules.toml."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

Severity = Literal["error", "warning", "hint"]


class Rule(NamedTuple):
    name: str
    family: str
    severity: Severity  # where a fault is certain; one that is only possible is a warning


_BY_FAMILY: dict[str, dict[Severity, str]] = {
    "syntax": {"error": "syntax-error", "warning": "stray-trailer-text unknown-noqa"},
    "flow": {
        "error": "undefined-label duplicate-label label-too-long undefined-subroutine "
        "jump-outside-program missing-program broken-program calls-too-deep",
        "warning": "label-case unreachable-code fall-into-subroutine return-without-call "
        "recursion idle-loop",
        "hint": "unused-label",
    },
    "condition": {"warning": "missing-test unused-test fraction-equality"},
    "values": {
        "error": "out-of-range parameter-value read-only-parameter division-by-zero invalid-value "
        "disabled-io",
        "warning": "unused-parameter start-above-run unset-register missing-value power-operator",
    },
    "motion": {
        "error": "power-off-move ambiguous-axis-word axis-twice held-move",
        "warning": "endless-wait set-while-moving",
        "hint": "unhomed-move",
    },
    "target": {
        "error": "direct-mode-instruction cam-gcode too-many-lines too-many-labels "
        "program-too-large name-too-long unsendable-text outside-travel not-on-machine "
        "unsupported-on-machine",
    },
}

FAMILIES = tuple(_BY_FAMILY)
RULES: Mapping[str, Rule] = {
    name: Rule(name, family, severity)
    for family, by_severity in _BY_FAMILY.items()
    for severity, names in by_severity.items()
    for name in names.split()
}
