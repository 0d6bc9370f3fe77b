"""Renames a label, a G98 subroutine or a register in every program that shares it.

A rename that could change what a program does is refused.
"""

import re
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from minilang.analysis.folder import Folder, Refactoring
from minilang.analysis.pointers import indirect_accesses
from minilang.analysis.symbols import (
    Occurrence,
    Symbol,
    all_occurrences,
    is_volatile,
    names_in_use,
    occurrences,
    symbol_named,
)
from minilang.analysis.tokens import Kind
from minilang.errors import InputError
from minilang.reference.limits import MAX_LABEL_LENGTH, REGISTERS
from minilang.syntax.decoding import read_text
from minilang.syntax.diagnostic import Edit, Span
from minilang.syntax.program import Program

_REGISTER = re.compile(r"R?0*([0-9]{1,4})", re.IGNORECASE)
_NAME = re.compile(r"[A-Za-z0-9]+")


def editable_span(found: Occurrence) -> Span:
    """The text that the user types over. Raises InputError if this cannot be renamed."""
    if found.symbol.kind is Kind.PROGRAM:
        raise InputError("A program's name is its file's name, and cannot be renamed from here.")
    if found.symbol.kind is not Kind.REGISTER and found.symbol.program is None:
        raise InputError("The program that has this label is missing, unreadable or ambiguous.")
    span = found.piece.name_span(found.word)
    if found.symbol.kind is Kind.REGISTER and found.word.text[found.piece.name_start - 1] in "Rr":
        return Span(span.line, span.column - 1, span.line, span.end_column)
    return span


def rename(
    folder: Folder, found: Occurrence, new_name: str, toml_files: Iterable[Path] = ()
) -> Refactoring:
    """`toml_files` are searched for machine files and scenarios that name a register."""
    editable_span(found)
    symbol = found.symbol
    is_register = symbol.kind is Kind.REGISTER
    text = _register_digits(new_name.strip()) if is_register else _name(symbol, new_name.strip())
    new = symbol_named(symbol.kind, text, symbol.program)
    result = Refactoring()
    for each in all_occurrences(folder, symbol):
        result.add(each.program, Edit(each.piece.name_span(each.word), text))
    if new != symbol and is_register:
        result.notes += _check_register(folder, symbol, new, set(result.edits), toml_files)
    elif new != symbol:
        _check_name(folder, new, set(result.edits))
    result.notes += folder.unread_notes()
    return result


def _name(symbol: Symbol, typed: str) -> str:
    is_label = symbol.kind is Kind.LABEL
    name = typed.strip("*") if is_label else typed
    if not _NAME.fullmatch(name):
        raise InputError("A name holds only the letters A to Z and digits.")
    if is_label and len(name) > MAX_LABEL_LENGTH:
        raise InputError(
            f"A label has at most {MAX_LABEL_LENGTH} characters; this has {len(name)}."
        )
    return name


def _check_name(folder: Folder, new: Symbol, edited: set[Program]) -> None:
    owner = new.program
    assert owner is not None
    if new in names_in_use(folder, owner, new.kind):
        other = occurrences(folder, new, folder.programs)[0]
        place = folder.place(other.program, other.word.line)
        raise InputError(f"That name is taken: {other.word.text} on {place}.")
    if ambiguity := folder.ambiguity(owner):
        name = symbol_named(Kind.PROGRAM, owner.name)
        strangers = [program for program in folder.programs if program is not owner]
        if edited - {owner} or occurrences(folder, name, strangers):
            raise InputError(f"For its callers, {ambiguity}. Rename one of those files first.")


def _register_digits(typed: str) -> str:
    match = _REGISTER.fullmatch(typed)
    if not match or int(match[1]) not in REGISTERS:
        raise InputError("A register has a number and no name: give one from R1 to R1000.")
    return match[1]


def _check_register(
    folder: Folder, old: Symbol, new: Symbol, edited: set[Program], toml_files: Iterable[Path]
) -> list[str]:
    """Raises InputError if the rename could change a run. Otherwise gives notes for the user."""
    numbers = [int(match[1]) for each in (old, new) if (match := _REGISTER.fullmatch(each.name))]
    if len(numbers) == 2 and numbers[0] in REGISTERS and is_volatile(old) != is_volatile(new):
        kept, lost = (new, old) if is_volatile(old) else (old, new)
        raise InputError(
            f"R{kept.name} keeps its value through power-off and R{lost.name} does not, so the "
            "program would behave differently. Stay within R1 to R100, or within R101 to R1000."
        )
    starts = [
        start
        for start in folder.programs
        if not is_volatile(old) or edited.intersection(folder.run_from(start))
    ]
    neighbours = list(dict.fromkeys(p for start in starts for p in folder.run_from(start)))
    for other in occurrences(folder, new, neighbours):
        place = folder.place(other.program, other.word.line)
        raise InputError(f"R{new.name} is in use: {other.word.text} on {place}.")
    for program in neighbours:
        named = symbol_named(Kind.PROGRAM, program.name)
        if (ambiguity := folder.ambiguity(program)) and occurrences(folder, named, neighbours):
            raise InputError(f"For its callers, {ambiguity}. Rename one of those files first.")

    notes = []
    on_devices: set[int] = set()
    for path, is_machine, named_numbers in _registers_in_files(toml_files):
        for number in named_numbers.intersection(numbers):
            if is_machine:
                raise InputError(
                    f"{path.name} connects R{number} to a device, so the program would behave "
                    "differently. Change or remove that entry first."
                )
            notes.append(f"{path.name} names R{number}, and was not changed.")
        on_devices |= named_numbers if is_machine else set()
    for access in indirect_accesses(folder, neighbours, on_devices):
        for number in (number for number in numbers if number in access.registers):
            place = folder.place(access.program, access.word.line)
            raise InputError(
                f"{access.word.text} on {place} may reach R{number} through its pointer, "
                "and a rename cannot follow that."
            )
    if not is_volatile(old):
        notes.append(
            f"The value that a controller has stored stays in R{old.name}. "
            f"To copy it: minilang send R{new.name}SR{old.name}"
        )
    return notes


def _registers_in_files(paths: Iterable[Path]) -> Iterator[tuple[Path, bool, set[int]]]:
    """Each readable file, whether it describes a machine, and the registers that it names."""
    for path in paths:
        with suppress(InputError, tomllib.TOMLDecodeError, RecursionError):
            table = tomllib.loads(read_text(path).text)
            yield path, "devices" in table, set(_register_keys(table))


def _register_keys(value: object) -> Iterator[int]:
    if isinstance(value, dict):
        if isinstance(registers := value.get("registers"), dict):
            yield from (int(m[1]) for key in registers if (m := _REGISTER.fullmatch(key)))
        value = list(value.values())
    for item in value if isinstance(value, list) else ():
        yield from _register_keys(item)
