"""What a controller or a machine refuses. The code that knows that target reports most of it."""

from collections.abc import Iterator

from minilang.dataflow.analysis import Analysis
from minilang.lint.rule import Finding, Rule
from minilang.reference.limits import MAX_NAME_LENGTH
from minilang.support.wording import shown


def check(analysis: Analysis) -> Iterator[Finding]:
    program, name = analysis.program, analysis.program.name
    is_valid = name.isascii() and name.isalnum() and len(name) <= MAX_NAME_LENGTH
    first = next(program.words(), None)
    if first and program.path and not is_valid and analysis.is_for_an_mcc:
        message = f"a controller cannot store this file as {shown(name)}"
        help = (
            f"a program's name has up to {MAX_NAME_LENGTH} letters and digits: "
            "rename the file, or upload it with --name"
        )
        yield Finding(first, "file-name", message, help)


RULES = (
    Rule("direct-mode-instruction", "target", "error"),
    Rule("cam-gcode", "target", "error"),
    Rule("too-many-lines", "target", "error"),
    Rule("too-many-labels", "target", "error"),
    Rule("program-too-large", "target", "error"),
    Rule("name-too-long", "target", "error"),
    Rule("unsendable-text", "target", "error"),
    Rule("outside-travel", "target", "error"),
    Rule("through-switch", "target", "warning"),
    Rule("file-name", "target", "hint"),
    Rule("not-on-machine", "target", "error"),
    Rule("unsupported-on-machine", "target", "error"),
)
