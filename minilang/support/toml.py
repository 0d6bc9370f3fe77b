"""Reading users' TOML files into typed tables, with errors that name the key."""

import math
import re
import tomllib
import types
import typing
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, Literal, TypeVar

import msgspec

from minilang.errors import InputError
from minilang.support.decoding import read_text
from minilang.support.limits import MAX_TOML_KEY_DEPTH, MAX_TOML_KEYS
from minilang.support.wording import suggestion

T = TypeVar("T")
Readers = Mapping[Any, Callable[[Any, str], object]]  # each gets a value and its key

_fields_of = cache(msgspec.structs.fields)  # it evaluates every annotation
_TYPE_WORDS = {
    "int": "a whole number",
    "float": "a number",
    "str": "text in quotes",
    "bool": "true or false",
    "array": "a list in [ ]",
    "object": "a table",
}
_COMMON_MISTAKES = (
    (r"[\xa0\u202f]", "that line has a no-break space, where TOML needs a plain one"),
    (r"[“”„‘’]", "that line has curly quotes, where TOML needs straight ones"),
    (r'".*\\', "put text with a backslash in 'single quotes'"),
    (r"^[^[{]*= *-?\d+,\d", "write a decimal point, not a comma"),
    (r"= *(?!true|false)[A-Za-z/][^\"']*$", 'text needs "quotes"; true and false are lower case'),
)
_SHOWN_CHARACTERS = 40
_PART = r"""(?: [\w-]++ | "(?: [^"\\\n] | \\. )*+"?+ | '[^'\n]*+'?+ )"""
_DOT = r"[ \t]*+ \. [ \t]*+"
_KEY_PART = re.compile(_PART, re.VERBOSE)
# Skips values, comments and punctuation. A value such as 1.5 reads like a key of two parts.
_NEXT_KEY = re.compile(
    rf"""
    (?: \"{{3}} (?: [^"\\] | \\[\s\S] | "(?!"") )*+ "{{0,5}}
      | '{{3}} (?: [^'] | '(?!'') )*+ '{{0,5}}
      | \# .*+
      | [^\w"'\#-]++
      | {_PART} (?: {_DOT} {_PART} )?+ (?! [ \t]*+ [=\].] )
    )*+
    ( {_PART} (?: {_DOT} {_PART} ){{0,{MAX_TOML_KEY_DEPTH}}}+ )
    """,
    re.VERBOSE,
)


class SettingError(InputError):
    """The value of one key in a table is wrong. `located` gives the key's full name."""

    def __init__(self, key: str, reason: str) -> None:
        super().__init__(f"`{key}`: {reason}")
        self.key = key
        self.reason = reason


def read_toml(path: Path) -> dict[str, Any]:
    """Read a TOML file, in any encoding that a program may have."""
    text = re.sub("\r\n?", "\n", read_text(path).text).removesuffix("\x1a")
    _require_keys_within_limits(text, path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}{_advice(text, str(error))}") from error


def _require_keys_within_limits(text: str, path: Path) -> None:
    """Refuse what tomllib cannot afford: its cost grows with the square of a key's depth."""
    keys = position = 0
    while found := _NEXT_KEY.match(text, position):
        position, depth = found.end(), len(_KEY_PART.findall(found[1]))
        if depth > MAX_TOML_KEY_DEPTH:
            line = text.count("\n", 0, position) + 1
            reason = f"the key on line {line} has more than {MAX_TOML_KEY_DEPTH} parts"
            raise InputError(f"cannot read {path}: {reason}; is it the right file?")
        if (keys := keys + depth) > MAX_TOML_KEYS:
            raise InputError(
                f"cannot read {path}: it has more than {MAX_TOML_KEYS:,} keys; split it"
            )


def _advice(text: str, message: str) -> str:
    found = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(found[1]) - 1].partition("#")[0] if found else ""
    for pattern, advice in _COMMON_MISTAKES:
        if re.search(pattern, line):
            return f"; {advice}"
    return ""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put a file's name or a key in front of any InputError. A SettingError extends the key."""
    try:
        yield
    except SettingError as error:
        raise InputError(f"{subkey(str(place), error.key)}: {error.reason}") from error
    except InputError as error:
        raise InputError(f"{place}: {error}" if place else str(error)) from error


def subkey(key: str, name: object) -> str:
    shown = str(name) if re.fullmatch(r"[\w-]+", str(name)) else repr(name)
    return f"{key}.{shown}" if key else shown


def require_known(names: Iterable[str], valid: Iterable[str], key: str) -> None:
    known = list(valid)
    for name in names:
        if name not in known:
            advice = suggestion(name, known) or f"; the keys here are {', '.join(known)}"
            raise InputError(f"{subkey(key, name)}: unknown key{advice}")


def path_beside(file: Path, value: Any, key: str) -> Path:
    """Read a path that a TOML file gives. A relative one starts in that file's folder."""
    name = convert(value, str, key)
    if not name or not name.isprintable():
        raise InputError(f"{key}: {name!r} is not a file name; write / in place of \\")
    return file.parent / name.replace("\\", "/")


def keys_of(kind: type[msgspec.Struct]) -> list[str]:
    return list(kind.__struct_encode_fields__)


def convert(value: Any, kind: type[T], key: str = "", readers: Readers | None = None) -> T:
    """Convert the value to that type, which may nest Structs, lists and dicts.

    Unknown keys and numbers that are not finite are refused. `readers` make other types.
    """
    return typing.cast(T, _convert(value, kind, key, readers or {}))


def _convert(value: Any, kind: Any, key: str, readers: Readers) -> object:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        given = [argument for argument in arguments if argument is not types.NoneType]
        if len(given) == 1:  # TOML has no null
            return _convert(value, given[0], key, readers)
    if kind is Any:
        return value
    if origin is None and kind in readers:
        return readers[kind](value, key)
    if isinstance(value, dict):
        if isinstance(kind, type) and issubclass(kind, msgspec.Struct):
            return _struct(value, kind, key, readers)
        if origin is dict:
            return _table(value, arguments[0], arguments[1], key, readers)
    if isinstance(value, list) and (origin is list or (origin is tuple and ... in arguments)):
        items = enumerate(value, 1)
        return origin(_convert(item, arguments[0], f"{key}[{n}]", readers) for n, item in items)
    if origin is Literal and value not in arguments:
        choices = ", ".join(map(_shown, arguments))
        near = suggestion(str(value), (choice for choice in arguments if isinstance(choice, str)))
        raise InputError(f"{key}: expected one of {choices}, not {_shown(value)}{near}")
    return _plain(value, kind, key)


def convert_key(name: str, kind: type[T], key: str) -> T:
    """Convert a key, which TOML always gives as text, to a type such as int."""
    return typing.cast(T, _plain(name, kind, key, strict=False))


def _table(
    table: dict[str, Any], key_kind: Any, kind: Any, key: str, readers: Readers
) -> dict[object, object]:
    read_key = readers.get(key_kind) or (lambda name, place: convert_key(name, key_kind, place))
    converted: dict[object, object] = {}
    for name, item in table.items():
        place = subkey(key, name)
        if (meant := read_key(name, place)) in converted:
            raise InputError(f"{place}: {subkey(key, meant)} is given twice; remove one of them")
        converted[meant] = _convert(item, kind, place, readers)
    return converted


def _struct(
    table: dict[str, Any], kind: type[msgspec.Struct], key: str, readers: Readers
) -> object:
    require_known(table, keys_of(kind), key)
    values = {}
    for field in _fields_of(kind):
        name = field.encode_name
        if name in table:
            values[field.name] = _convert(table[name], field.type, subkey(key, name), readers)
        elif field.required:
            raise InputError(f"{subkey(key, name)}: this key is missing")
    with located(key):
        return kind(**values)


def _plain(value: Any, kind: Any, key: str, *, strict: bool = True) -> object:
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(f"{key}: {value} is not a finite number")
    if isinstance(value, int) and value.bit_length() > 64:
        raise InputError(f"{key}: this number is too large")
    try:
        return msgspec.convert(value, kind, strict=strict)
    except msgspec.ValidationError as error:
        wanted = re.split(", got | - at ", str(error))[0].replace("Expected", "expected")
        raise InputError(f"{key}: {_in_words(wanted)}, not {_shown(value)}") from error


def _in_words(message: str) -> str:
    def words(found: re.Match[str]) -> str:
        names = [name for name in found[1].split(" | ") if name != "null"]
        return " or ".join(_TYPE_WORDS.get(name, name) for name in names)

    return re.sub("`([^`]*)`", words, message)


def _shown(value: object) -> str:
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= _SHOWN_CHARACTERS else text[:_SHOWN_CHARACTERS] + "…"
