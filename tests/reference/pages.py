"""Writes the pages in docs/ that come from the reference tables.

Run it as `python -m tests.reference.pages` after changing one of those.
"""

import re
from itertools import groupby

from minilang.ide.explanation import explain_instruction
from minilang.reference.instructions import DIRECT_MODE, FORMS, TARGETS_NOTE, VALUES_NOTE
from minilang.reference.numbers import format_number
from minilang.reference.parameters import PARAMETERS, Role
from minilang.reference.rule_pages import rule_pages
from minilang.reference.rules import RULES
from minilang.syntax.words import parse_word
from tests.support import ROOT

GENERATED = "<!-- Generated from minilang/reference/ by `python -m tests.reference.pages`. -->"


def escaped(text):
    """Outside code spans, MiniLog's signs must not read as Markdown."""
    return re.sub(r"(`[^`]*`)|([*<\[|])", lambda found: found[1] or "\\" + found[2], text)


def table(heads, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in [heads, ["---"] * len(heads), *rows])


def instructions():
    yield "# Instructions"
    yield (
        "Every form, with an example. `minilang explain WORD` says the same of any instruction. "
        "[The language](language.md) covers files, execution and our assumptions."
    )
    yield VALUES_NOTE
    yield TARGETS_NOTE
    for group, forms in groupby(FORMS.values(), lambda form: form.group):
        yield f"## {group}"
        if group == DIRECT_MODE:
            yield "A computer sends these, as with `minilang send`. In a program they are errors."
        rows = []
        for form in forms:
            summary = explain_instruction(parse_word(form.example)).summary
            effect = " ".join(filter(None, (summary, form.note, form.limits)))
            rows.append([f"`{form.syntax}`", form.title, f"`{form.example}`", escaped(effect)])
        yield table(["Form", "Name", "Example", "What the example does"], rows)


def parameters():
    yield "# Parameters"
    yield (
        "Each axis has its own. `XP14S2000` sets one, and `R1SXP14` reads it. "
        "`minilang explain P14` prints a row of this table."
    )
    rows = [
        [
            f"P{p.number:02}",
            p.name,
            p.unit,
            p.allowed,
            "read-only" if p.role is Role.READ_ONLY else format_number(p.default),
            escaped(p.help),
        ]
        for p in PARAMETERS.values()
        if p.role is not Role.UNUSED
    ]
    yield table(["Number", "Name", "Unit", "Range", "Default", "Meaning"], rows)
    unused = ", ".join(f"P{p.number:02}" for p in PARAMETERS.values() if p.role is Role.UNUSED)
    yield f"The controller does not use {unused}."


def rules():
    pages = rule_pages()
    yield "# Rules"
    yield (
        "What `minilang check` looks for. `minilang explain RULE` prints a rule's section, and "
        "[checking](checking.md) says how to choose and silence rules."
    )
    rows = [
        [f"[{name}](#{name})", rule.family, rule.severity, escaped(pages[name].summary)]
        for name, rule in RULES.items()
    ]
    yield table(["Rule", "Family", "Severity", "Finds"], rows)
    for name in RULES:
        page = pages[name]
        yield f"## {name}"
        yield escaped(f"{page.summary} {page.why}")
        examples = {f"With {file}": text for file, text in page.beside.items()}
        for title, text in (examples | {"Bad": page.bad, "Good": page.good}).items():
            yield f"{title}:\n\n```\n{text}\n```"


def pages():
    return {
        ROOT / "docs" / f"{page.__name__}.md": "\n\n".join([*page(), GENERATED]) + "\n"
        for page in (instructions, parameters, rules)
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8", newline="\n")
