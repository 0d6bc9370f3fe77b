"""The arguments of each request. Editors add keys of their own, so unknown keys are allowed."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, TypeVar

import msgspec

from minilang.debugger.launch import Launch
from minilang.errors import InputError
from minilang.machine.request import RunRequest
from minilang.semantics.config import absolute
from minilang.support.wording import nearest, shown

_EDITOR_KEYS = ("type", "request", "name", "console")


class Arguments(msgspec.Struct, rename="camel"):
    pass


_Kind = TypeVar("_Kind", bound=Arguments)


def read_arguments(arguments: Any, kind: type[_Kind]) -> _Kind:
    try:
        return msgspec.convert({} if arguments is None else arguments, kind)
    except msgspec.ValidationError as error:
        raise InputError(f"bad arguments: {str(error).replace('$.', '')}") from error


def path_from(text: str, folder: str | None = None) -> Path:
    if "\0" in text + (folder or ""):
        raise InputError(f"{shown(text)} is not a file name")
    return absolute(Path(folder or "", text))


class Initialize(Arguments):
    lines_start_at1: bool = True
    columns_start_at1: bool = True
    path_format: Literal["path"] = "path"


class LaunchArguments(Arguments):
    program: str | None = None
    scenario: str | None = None
    machine: str | None = None
    controller: str | None = None
    cwd: str | None = None  # where relative paths start
    seed: int | None = None
    stop_on_entry: bool = False
    no_debug: bool = False

    def launch(self) -> Launch:
        if not (self.program or self.scenario):
            raise InputError('nothing to debug; give a file as "program" or as "scenario"')
        request = RunRequest(
            scenario_file=self._path(self.scenario),
            machine_file=self._path(self.machine),
            controller_folder=self._path(self.controller),
            seed=self.seed,
        )
        return Launch(self._path(self.program), request)

    def _path(self, text: str | None) -> Path | None:
        return path_from(text, self.cwd) if text else None


def misspelt_launch_keys(arguments: dict[str, Any]) -> Iterator[str]:
    """Yield a warning for each unknown key that looks like one of ours."""
    known = LaunchArguments.__struct_encode_fields__
    for key in arguments:
        if key not in (*known, *_EDITOR_KEYS) and (near := nearest(key, known)):
            yield f"the launch key {shown(key)} is ignored; did you mean {shown(near)}?"


class Source(Arguments):
    path: str


class Conditions(Arguments, kw_only=True):
    condition: str | None = None
    hit_condition: str | None = None
    log_message: str | None = None


class SourceBreakpoint(Conditions):
    line: int


class DataBreakpoint(Conditions):
    data_id: str
    access_type: str | None = None


class SetBreakpoints(Arguments):
    source: Source
    breakpoints: list[SourceBreakpoint] | None = None
    lines: list[int] | None = None  # the older form


class SetDataBreakpoints(Arguments):
    breakpoints: list[DataBreakpoint]


class SetExceptionBreakpoints(Arguments):
    filters: list[str]


class DataBreakpointInfo(Arguments):
    name: str


class OnThread(Arguments):
    thread_id: Literal[1] = 1
    granularity: Literal["statement", "line", "instruction"] | None = None

    @property
    def by_instruction(self) -> bool:
        return self.granularity == "instruction"


class StackTrace(OnThread):
    start_frame: int | None = None
    levels: int | None = None


class VariablesArguments(Arguments):
    variables_reference: int


class SetVariable(VariablesArguments):
    name: str
    value: str


class Evaluate(Arguments):
    expression: str
    context: str | None = None


class SetExpression(Arguments):
    expression: str
    value: str
