"""What is kept between edits must not show in the findings of a long program."""

import pytest

from minilang.lint.checker import check
from minilang.syntax.parser import parse_text

ROWS = ["X0- H", *["X+5 H"] * 198, "PE"]


def found_in(program):
    return [(found.span.line, found.rule) for found in check(program)]


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("line", [2, 64, 65, 128, 129, 199])
@pytest.mark.parametrize(
    ("word", "rule"),
    [("X+0", "rounded-move"), ("U*NO*", "undefined-label"), ("*A*", "unused-label")],
)
def test_a_finding_follows_its_line_through_edits(ending, line, word, rule):
    edited = [*ROWS[: line - 1], f"{word} H", *ROWS[line:]]
    # All versions are alive at once, as the last one is in the language server.
    versions = [parse_text(ending.join(rows)) for rows in (ROWS, edited, ["", *edited], ROWS)]
    assert list(map(found_in, versions)) == [[], [(line, rule)], [(line + 1, rule)], []]


def test_an_edit_shares_every_section_but_its_own():
    before, after = (parse_text("\n".join([first, *ROWS])) for first in ("A1S", "A2S"))
    shared = [one is other for one, other in zip(before.sections, after.sections, strict=True)]
    assert shared == [False, True, True, True]
