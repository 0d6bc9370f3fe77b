"""What `minilang explain` says: about an instruction, a parameter or a rule, or a list of them."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from minilang.errors import InputError
from minilang.ide.explanation import Explanation, explain_instruction, explain_parameter
from minilang.lint.checker import check
from minilang.lint.config import settings_for
from minilang.lint.pages import rule_pages
from minilang.lint.rules import FAMILIES, RULES
from minilang.reference.instructions import FORMS, TARGETS_NOTE, VALUES_NOTE
from minilang.reference.parameters import PARAMETERS, Role
from minilang.semantics.names import NO_NAMES, NOUNS, Names
from minilang.support.files import PROGRAM_SUFFIXES
from minilang.support.wording import nearest, shown
from minilang.syntax.parser import parse_text
from minilang.syntax.program import Word
from minilang.syntax.words import spell

_PARAMETER = re.compile(r"[XYZW1-8]?P0*([0-9]{1,9})", re.IGNORECASE)
_SINGLE_WORD_RULES = (
    "out-of-range parameter-value read-only-parameter unused-parameter division-by-zero "
    "label-too-long name-too-long unsendable-text"
)
# A run reports these in the linter's format, so people will ask.
_RUN_TIME_FINDINGS = {
    "run-time-error": "The run failed at this word, and the axes were stopped. `minilang check` "
    "finds such errors before the run, if the values are written in the program.",
    "stalled": "The simulation waits here for something that will never happen. "
    "Schedule an input with --input, or write a scenario.",
    "cannot-run": "This word would fail whenever it ran, so nothing was sent to the machine. "
    "`minilang check` says more about it.",
}


class HelpSection(NamedTuple):
    heading: str
    paragraphs: Iterable[str] = ()
    lines: Iterable[str] = ()  # shown as they are, below the paragraphs


def file_meant(query: str) -> Path | None:
    """Return the file that the query names, if any. `H` is an instruction even beside a file H."""
    path = Path(query)
    if path.suffix.lower() in PROGRAM_SUFFIXES:
        return path
    if not os.path.isfile(query):  # noqa: PTH113 - no error for a query that is too long
        return None
    try:
        look_up(query)
    except InputError:
        return path
    return None


def look_up(query: str, names: Names = NO_NAMES) -> list[HelpSection]:
    """Explain an instruction, parameter, rule, list or name. Raises InputError for other text."""
    query = query.strip()
    address = names.find(query)
    if address and (given := names.name_of(*address)):
        about_name = f"minilang.toml gives this name to {NOUNS[address.prefix]} {address.number}."
        sections = [HelpSection(f"{address}: {given}", [about_name])]
        with suppress(InputError):  # a name may also be an instruction or a rule
            sections += look_up(query)
        return sections
    name = query.lower().replace("_", "-")
    if name in RULES:
        return list(_rule(name))
    if name in _RUN_TIME_FINDINGS:
        return [HelpSection(name, [_RUN_TIME_FINDINGS[name]])]
    if not name or name in _LISTS:
        return [part for key, parts in _LISTS.items() if name in ("", key) for part in parts()]
    if name in FAMILIES:
        return list(_rules(name))
    if found := _PARAMETER.fullmatch(query):
        if int(found[1]) not in PARAMETERS:
            raise InputError(f"there is no parameter {shown(query)}: they are P01 to P49")
        about = explain_parameter(PARAMETERS[int(found[1])])
        return [HelpSection(about.title, _paragraphs(about))]
    program = parse_text(query)
    if program.diagnostics or not any(program.words()):
        problem = f"{shown(query)} is not an instruction, a parameter or a rule"
        if near := nearest(name, [*RULES, *_LISTS]):
            raise InputError(f"{problem}; did you mean {near}?")
        if program.diagnostics:
            diagnostic = program.diagnostics[0]
            raise InputError("; ".join(filter(None, (diagnostic.message, diagnostic.help))))
        raise InputError(f"{problem}; `minilang explain` lists them")
    return [_instruction(word, names) for word in program.words()]


def _paragraphs(explanation: Explanation) -> list[str]:
    return [explanation.summary, *explanation.details]


def _instruction(word: Word, names: Names) -> HelpSection:
    assert word.node is not None
    about = explain_instruction(word.node, names)
    problems = check(parse_text(word.text), settings_for(None, select=[_SINGLE_WORD_RULES]))
    remarks = [f"{found.severity}[{found.rule}]: {found.message}" for found in problems]
    return HelpSection(f"{spell(word.text)}: {about.title}", [*_paragraphs(about), *remarks])


def _rule(name: str) -> Iterator[HelpSection]:
    rule, page = RULES[name], rule_pages()[name]
    yield HelpSection(f"{name} ({rule.severity}, {rule.family})", [page.summary, page.why])
    for file, text in page.beside.items():
        yield HelpSection(f"With {file}", lines=text.splitlines())
    yield HelpSection("Bad", lines=page.bad.splitlines())
    yield HelpSection("Good", lines=page.good.splitlines())


def _table(rows: list[tuple[str, str]]) -> list[str]:
    width = max(len(first) for first, _ in rows)
    return [f"{first:{width}}  {second}" for first, second in rows]


def _instructions() -> Iterator[HelpSection]:
    yield HelpSection("Instructions", [VALUES_NOTE, TARGETS_NOTE])
    for group, forms in groupby(FORMS.values(), lambda form: form.group):
        yield HelpSection(group, lines=_table([(form.example, form.title) for form in forms]))


def _parameters() -> Iterator[HelpSection]:
    used = [parameter for parameter in PARAMETERS.values() if parameter.role is not Role.UNUSED]
    yield HelpSection("Parameters", lines=_table([(f"P{p.number:02}", p.name) for p in used]))


def _rules(only: str | None = None) -> Iterator[HelpSection]:
    for family, rules in groupby(RULES.values(), lambda rule: rule.family):
        if only in (None, family):
            rows = [(rule.name, rule_pages()[rule.name].summary) for rule in rules]
            yield HelpSection(f"Rules: {family}", lines=_table(rows))


_LISTS = {"instructions": _instructions, "parameters": _parameters, "rules": _rules}
