"""From users' files to programs that are fit to upload. No controller is needed for it."""

import re
from collections.abc import Sequence
from dataclasses import replace

from minilang.compiler.build import CompileError, compile_program
from minilang.drivers.mcc.protocol import StoredProgram
from minilang.errors import InputError, ProgramError
from minilang.reference.limits import AXIS_NAMES, MAX_NAME_LENGTH
from minilang.semantics.targets import target_of
from minilang.semantics.usage import usage_of
from minilang.support.decoding import WINDOWS_1252
from minilang.support.wording import shown
from minilang.syntax.diagnostic import Diagnostic
from minilang.syntax.operands import ProgramTarget
from minilang.syntax.parser import parse_text
from minilang.syntax.program import Program

# What UP[name] calls is whatever the controller has by that name, not the file beside the caller.
_ABOUT_NEIGHBOURS = ("missing-program", "broken-program")


def findings_in(programs: Sequence[Program]) -> list[Diagnostic]:
    """Return what `minilang check` reports."""
    from minilang.lint.checker import check  # slow to import, and only an upload needs it
    from minilang.lint.config import settings_for

    checks = (check(each, settings_for(each.path, (), _ABOUT_NEIGHBOURS)) for each in programs)
    return [finding for findings in checks for finding in findings]


def compiled(
    programs: Sequence[Program], findings: Sequence[Diagnostic], name: str | None = None
) -> list[StoredProgram]:
    """Compile the programs, or raise CompileError if any of the findings is an error."""
    if name is not None and len(programs) != 1:
        raise InputError("--name takes one file; with several, each is named after its file")
    if errors := [finding for finding in findings if finding.severity == "error"]:
        raise CompileError(errors)
    programs = [program if name is None else replace(program, name=name) for program in programs]
    first_by_name: dict[str, Program] = {}
    for program in programs:
        if not re.fullmatch(f"[A-Za-z0-9]{{1,{MAX_NAME_LENGTH}}}", program.name):
            raise InputError(
                f"{shown(program.name)} cannot name a program: it takes 1 to {MAX_NAME_LENGTH} "
                "letters and digits; choose another with --name"
            )
        if (first := first_by_name.setdefault(program.name.upper(), program)) is not program:
            raise InputError(f"{first.label} and {program.label} would get the same name")
        if not any(program.words()):
            raise ProgramError(f"{program.label} holds no instruction; is it the right file?")
    return [StoredProgram(p.name, compile_program(p, programs)) for p in programs]


def parse_stored(program: StoredProgram) -> Program:
    return parse_text(program.image.decode(WINDOWS_1252, "replace"), name=program.name)


def require_axes(program: StoredProgram, axes: Sequence[str]) -> None:
    """Raise ProgramError if the program uses an axis that is not among these."""
    words = {word.text: word for word in reversed(list(parse_stored(program).words()))}
    for word in sorted(words.values(), key=lambda word: word.line):
        for axis in usage_of(word.node).axes if word.node else ():
            if (name := AXIS_NAMES.get(axis, str(axis))) not in axes:
                raise ProgramError(
                    f"{shown(program.name)} uses axis {name} in line {word.line} "
                    f"({shown(word.text)}), and this controller has only {' and '.join(axes)}; "
                    "nothing was stored"
                )


def called_by(program: StoredProgram) -> list[str]:
    if b"P[" not in program.image.upper():
        return []
    targets = (target_of(word.node) for word in parse_stored(program).words())
    return list(dict.fromkeys(t.name for t in targets if isinstance(t, ProgramTarget)))
