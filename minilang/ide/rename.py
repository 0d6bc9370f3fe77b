"""Renames a label, a G98 subroutine or a register in every program that shares it.

A rename that could change what a program does is refused.
"""

import re
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

from minilang.errors import InputError
from minilang.ide.pointers import indirect_accesses
from minilang.ide.project import Project, Refactoring
from minilang.ide.rename_names import move_name
from minilang.ide.symbols import (
    Occurrence,
    Symbol,
    all_occurrences,
    is_volatile,
    names_in_use,
    occurrences,
    symbol_named,
)
from minilang.ide.tokens import TokenKind
from minilang.lint.config import settings_for
from minilang.reference.limits import MAX_LABEL_LENGTH, REGISTERS
from minilang.semantics.config import CONFIG_NAME, find_config
from minilang.support.toml import read_toml
from minilang.syntax.diagnostic import Edit, Span
from minilang.syntax.program import Program

_REGISTER = re.compile(r"R?0*([0-9]{1,4})", re.IGNORECASE)
_TOML_PATTERNS = ("*.toml", "*/*.toml")
_NAME = re.compile(r"[A-Za-z0-9]+")


def editable_span(found: Occurrence) -> Span:
    """Return the text that the user types over. Raises InputError if it cannot be renamed."""
    if found.symbol.kind is TokenKind.PROGRAM:
        raise InputError("A program's name is its file's name, and cannot be renamed from here.")
    if found.symbol.kind is not TokenKind.REGISTER and found.symbol.program is None:
        raise InputError("The program that has this label is missing, unreadable or ambiguous.")
    span = found.token.name_span(found.word)
    if (
        found.symbol.kind is TokenKind.REGISTER
        and found.word.text[found.token.name_start - 1] in "Rr"
    ):
        return Span(span.line, span.column - 1, span.line, span.end_column)
    return span


def rename(project: Project, found: Occurrence, new_name: str) -> Refactoring:
    """Make the edits that rename the symbol. Raises InputError with the reason for a refusal."""
    editable_span(found)
    symbol = found.symbol
    is_register = symbol.kind is TokenKind.REGISTER
    text = _register_digits(new_name.strip()) if is_register else _name(symbol, new_name.strip())
    new = symbol_named(symbol.kind, text, symbol.program)
    result = Refactoring()
    for each in all_occurrences(project, symbol):
        result.add(each.program, Edit(each.token.name_span(each.word), text))
    if new != symbol and is_register:
        result.notes += _check_register(project, symbol, new, set(result.edits))
        move_name(project, _register_number(symbol.name) or 0, int(text), result)
    elif new != symbol:
        _check_name(project, new)
    result.notes += project.unread_notes()
    return result


def stored_uses(project: Project, old: Symbol, new_name: str) -> list[str]:
    """Note where a controller's programs, which no rename changes, use the old or the new name."""
    symbols = [old]
    if old.kind is TokenKind.REGISTER:
        symbols.append(symbol_named(old.kind, _register_digits(new_name.strip())))
    uses = (occurrences(project, symbol, project.stored_programs) for symbol in symbols)
    return [
        f"The controller's backup has {project.cite(found[0].program, found[0].word)}, "
        "which was not changed."
        for found in uses
        if found
    ]


def _name(symbol: Symbol, typed: str) -> str:
    is_label = symbol.kind is TokenKind.LABEL
    name = typed.strip("*") if is_label else typed
    if not _NAME.fullmatch(name):
        raise InputError("A name holds only the letters A to Z and digits.")
    if is_label and len(name) > MAX_LABEL_LENGTH:
        raise InputError(
            f"A label has at most {MAX_LABEL_LENGTH} characters; this has {len(name)}."
        )
    return name


def _check_name(project: Project, new: Symbol) -> None:
    owner = new.program
    assert owner is not None
    if new in names_in_use(project, project.programs, new.kind):
        other = occurrences(project, new, project.programs)[0]
        raise InputError(f"That name is taken: {project.cite(other.program, other.word)}.")
    _refuse_ambiguity(project, owner)


def _refuse_ambiguity(project: Project, program: Program) -> None:
    ambiguity, name = project.ambiguity(program), symbol_named(TokenKind.PROGRAM, program.name)
    if ambiguity and occurrences(project, name, project.programs):
        raise InputError(f"For its callers, {ambiguity}. Rename one of those files first.")


def _register_number(text: str) -> int | None:
    match = _REGISTER.fullmatch(text)
    return int(match[1]) if match and int(match[1]) in REGISTERS else None


def _register_digits(typed: str) -> str:
    if not (number := _register_number(typed)):
        raise InputError(
            "In a program, a register has a number and no name: give one from R1 to R1000. "
            f"Names go under [names] in {CONFIG_NAME}."
        )
    return str(number)


def _check_register(project: Project, old: Symbol, new: Symbol, edited: set[Program]) -> list[str]:
    """Return notes for the user, or raise InputError if the rename could change a run."""
    numbers = [number for each in (old, new) if (number := _register_number(each.name))]
    if _register_number(old.name) and is_volatile(old) != is_volatile(new):
        kept, lost = (new, old) if is_volatile(old) else (old, new)
        raise InputError(
            f"R{kept.name} keeps its value through power-off and R{lost.name} does not, so the "
            "program would behave differently. Stay within R1 to R100, or within R101 to R1000."
        )
    runs = [project.run_from(start) for start in project.programs]
    affected = [run for run in runs if not is_volatile(old) or edited.intersection(run)]
    neighbours = list(dict.fromkeys(program for run in affected for program in run))
    if uses := occurrences(project, new, neighbours):
        raise InputError(f"R{new.name} is in use: {project.cite(uses[0].program, uses[0].word)}.")
    for program in neighbours:
        _refuse_ambiguity(project, program)
    on_devices, notes = _check_outside(project, neighbours, numbers)
    for access in indirect_accesses(neighbours, on_devices):
        if reached := [number for number in numbers if number in access.registers]:
            raise InputError(
                f"{project.cite(access.program, access.word)} may reach R{reached[0]} "
                "through its pointer, and a rename cannot follow that."
            )
    if not is_volatile(old):
        notes.append(
            f"The value that a controller has stored stays in R{old.name}. "
            f"To copy it: minilang send R{new.name}SR{old.name}"
        )
    return notes


def _check_outside(
    project: Project, programs: list[Program], numbers: list[int]
) -> tuple[set[int], list[str]]:
    """Find the registers that a device or the host writes, and note scenarios that name ours."""
    outside = dict.fromkeys(
        settings_for(project.main.path).host_registers, f"{CONFIG_NAME} lets the host set"
    )
    names = {program.name.upper() for program in programs}
    notes = []
    for path in _toml_files(project.main.path) if project.main.path else ():
        try:
            table = read_toml(path)
        except InputError:
            notes.append(f"{path.name} cannot be read, and was not searched for registers.")
            continue
        named = set(_register_keys(table))
        if "devices" in table:
            outside |= dict.fromkeys(named, f"{path.name} connects a device to")
        elif PureWindowsPath(str(table.get("program"))).stem.upper() in names:  # takes / and \
            ours = sorted(named.intersection(numbers))
            notes += [f"{path.name} names R{number}, and was not changed." for number in ours]
    if shared := [number for number in numbers if number in outside]:
        raise InputError(
            f"{outside[shared[0]]} R{shared[0]}, so the program would behave differently. "
            "Change or remove that entry first."
        )
    return set(outside), notes


def _toml_files(program: Path) -> list[Path]:
    """List the TOML files in the program's folder and the project's, and one level below each."""
    tops = {program.parent, (find_config(program) or program).parent}
    return sorted({path for top in tops for name in _TOML_PATTERNS for path in top.glob(name)})


def _register_keys(value: object) -> Iterator[int]:
    if isinstance(value, dict):
        if isinstance(registers := value.get("registers"), dict):
            yield from filter(None, map(_register_number, registers))
        value = list(value.values())
    if isinstance(value, list):
        for item in value:
            yield from _register_keys(item)
