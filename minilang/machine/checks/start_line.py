"""What a run that starts in the middle of a program takes over from the lines that it leaves out.

`X10` is a position under G90 and a distance without it. So the run takes the G modes that every
way to the line has, and is refused if the ways differ.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from minilang.errors import InputError
from minilang.reference.limits import MAX_CALL_DEPTH
from minilang.runtime.flow import NO_MODES, DinModes
from minilang.semantics.targets import line_of, missing_line, register_of, target_of
from minilang.semantics.usage import nodes_in
from minilang.support.wording import shown
from minilang.syntax import nodes as n
from minilang.syntax.operands import ProgramTarget
from minilang.syntax.program import Program

_MAX_STATES = 500_000
_SHOWN_WORDS = 6
_SETTINGS = (n.SetParameter, n.SetOrigin, n.SetHandler, n.Home, n.HomeAxes)
_BRANCHES = (n.Jump, n.Call, n.LeaveSubroutine, n.SetHandler)


class Start(NamedTuple):
    modes: DinModes
    warnings: list[str]


class _Place(NamedTuple):
    program: int  # its index; the first one starts
    line: int
    word: int = 0  # its index in the line


class _State(NamedTuple):
    place: _Place
    modes: DinModes = NO_MODES
    has_cycle: bool = False  # G79
    returns: tuple[_Place, ...] = ()


def start_at(programs: Sequence[Program], line: int) -> Start:
    """Work out the start at a line of the first program. Raise InputError if it is in doubt."""
    program = programs[0]
    if problem := missing_line(program, line):
        raise InputError(f"cannot start: {problem}")
    refusal = f"cannot start at line {line} of {program.name}"
    arrivals = _arrivals(programs, line)
    if any(state.has_cycle for state in arrivals):
        raise InputError(f"{refusal}: a G79 cycle may be active there; start at the G79")
    candidates = {state.modes for state in arrivals} or {NO_MODES}
    if len({_after_own_modes(modes, program, line) for modes in candidates}) > 1:
        raise InputError(
            f"{refusal}: its G modes depend on which lines ran before; start at a line that "
            "begins with G90 or G91, and with G00 or G01"
        )
    modes, warnings = min(candidates), []
    if modes != NO_MODES and len(candidates) == 1:
        codes = f"{'G90' if modes.absolute else 'G91'} and {'G01' if modes.interpolated else 'G00'}"
        warnings.append(f"line {line} starts under {codes}, as the lines before it set")
    if not arrivals and _use_modes(programs):
        warnings.append(
            f"the program never reaches line {line}, so it starts with no G mode, as under G91"
        )
    if arrivals and all(state.returns for state in arrivals):
        warnings.append(f"line {line} is in a subroutine, so the run ends where that returns")
    skipped = [w.text for w in program.words() if w.line < line and isinstance(w.node, _SETTINGS)]
    if skipped:
        more = " …" if len(skipped) > _SHOWN_WORDS else ""
        words = shown(" ".join(skipped[:_SHOWN_WORDS]) + more, 100)
        warnings.append(f"starting at line {line} leaves out these settings and homings: {words}")
    return Start(modes, warnings)


def from_line(programs: Sequence[Program], line: int) -> Sequence[Program]:
    """Put first a copy with no words above the line, for checks that read a run from its top."""
    if line == 1:
        return programs
    lines = (each._replace(words=()) if each.number < line else each for each in programs[0].lines)
    return [replace(programs[0], lines=tuple(lines)), *programs]


def _use_modes(programs: Sequence[Program]) -> bool:
    return any(isinstance(node, n.Mode | n.StartCycle) for node in nodes_in(programs))


def _after_own_modes(modes: DinModes, program: Program, line: int) -> DinModes:
    for word in program.lines[line - 1].words:
        if not isinstance(word.node, n.Mode | n.Label):
            break
        modes = modes.after(word.node.code) if isinstance(word.node, n.Mode) else modes
    return modes


def _arrivals(programs: Sequence[Program], line: int) -> set[_State]:
    """Follow every branch from the first line, and collect the states that first reach the line."""
    goal, first = _Place(0, line), _State(_Place(0, 1))
    seen, pending, arrivals = {first}, [first], set()
    while pending:
        state = pending.pop()
        if state.place == goal:
            arrivals.add(state)
            continue
        following = set(_successors(programs, state)) - seen
        seen |= following
        pending += following
        if len(seen) > _MAX_STATES:
            if _use_modes(programs):
                raise InputError(f"cannot start at line {line}: too many paths lead there")
            return set()
    return arrivals


def _successors(programs: Sequence[Program], state: _State) -> Iterator[_State]:
    place, returns = state.place, state.returns
    lines = programs[place.program].lines
    if place.line > len(lines):
        return
    words = lines[place.line - 1].words
    if place.word == len(words):
        yield state._replace(place=_Place(place.program, place.line + 1))
        return
    node, onward = words[place.word].node, state._replace(place=place._replace(word=place.word + 1))
    if isinstance(node, _BRANCHES):
        if isinstance(node, n.Call):
            returns = (*returns, onward.place)
        elif not isinstance(node, n.Jump):
            returns = returns[:-1] if isinstance(node, n.LeaveSubroutine) else ()
        if len(returns) <= MAX_CALL_DEPTH:
            for target in _targets(programs, place, node):
                yield state._replace(place=target, returns=returns)
    match node:
        case n.Jump(condition=None) | n.Call(condition=None) | n.LeaveSubroutine():
            pass
        case n.End() | n.ResetController():
            pass
        case n.Return():
            if returns:
                yield state._replace(place=returns[-1], returns=returns[:-1])
        case n.AbandonCalls():
            yield onward._replace(returns=())
        case n.Mode(code):
            yield onward._replace(modes=state.modes.after(code))
        case n.StartCycle() | n.EndCycle():
            yield onward._replace(has_cycle=isinstance(node, n.StartCycle))
        case _:
            yield onward


def _targets(programs: Sequence[Program], place: _Place, node: n.Instruction) -> Iterator[_Place]:
    target, index = target_of(node), place.program
    assert target
    if isinstance(target, ProgramTarget):
        names = [program.name.upper() for program in programs]
        if target.name.upper() not in names:
            return
        index = names.index(target.name.upper())
    if register_of(target):
        yield from (_Place(index, line.number) for line in programs[index].lines)
    elif (line := line_of(target, place.line, programs[index])) and line > 0:
        yield _Place(index, line)
