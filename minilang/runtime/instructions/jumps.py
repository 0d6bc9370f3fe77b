"""Jumps, repeats, calls and handlers, in MiniLog's spelling and in DIN's."""

from collections.abc import Callable
from functools import cache

from minilang.errors import ProgramError
from minilang.reference.arithmetic import repeat_count
from minilang.runtime.flow import END, Step
from minilang.runtime.instructions.operands import Builders, reader
from minilang.runtime.linker import Site
from minilang.semantics.targets import line_of, missing_line, register_of
from minilang.semantics.validation import undefined_in
from minilang.syntax import nodes as n
from minilang.syntax import operands as o


def destination(target: o.Target, site: Site) -> Callable[[], int]:
    """Return a function that finds the target's step, so a bad target fails only when taken."""
    register = register_of(target)
    read = reader(register, site) if register else lambda: None

    def find() -> int:
        program = site.program
        if isinstance(target, o.ProgramTarget):
            program = site.linker.program(target.name)
        line = line_of(target, site.word.line, program, read())
        if line is None:
            raise ProgramError(undefined_in(program, site.word).message)
        return site.linker.line_start(program, line)

    return find if register else cache(find)


def _conditional(condition: n.Condition, take: Callable[[], int], site: Site) -> Step:
    flow, following = site.flow, site.index + 1
    if condition == "E":
        return lambda: take() if flow.condition else following
    if condition == "N":
        return lambda: following if flow.condition else take()

    def always() -> int:
        flow.condition = None
        return take()

    return always


def _direct_branch(node: n.Jump, site: Site) -> Step | None:
    """Bind a conditional jump to its target, if that is a fixed line of this program."""
    if node.condition is None or isinstance(node.target, o.ProgramTarget):
        return None
    line = line_of(node.target, site.word.line, site.program)
    if line is None or missing_line(site.program, line):
        return None
    flow, following, target = site.flow, site.index + 1, site.linker.line_start(site.program, line)
    if node.condition == "E":
        return lambda: target if flow.condition else following
    return lambda: following if flow.condition else target


def _jump(node: n.Jump, site: Site) -> Step:
    find = destination(node.target, site)
    if not site.line.repeats:
        return _direct_branch(node, site) or _conditional(node.condition, find, site)
    own_line = site.linker.line_start(site.program, site.word.line)

    def leave_repeats() -> int:
        index = find()
        if index != own_line:
            site.flow.frames[-1].repeats_left.clear()
        return index

    return _conditional(node.condition, leave_repeats, site)


def _repeat(node: n.Repeat, site: Site) -> Step:
    flow, count = site.flow, reader(node.count, site)
    own_line = site.linker.line_start(site.program, site.word.line)

    def step() -> int | None:
        repeats_left = flow.frames[-1].repeats_left
        left = repeats_left.pop(site.index, None)
        if left is None:
            left = repeat_count(count())
        if left == 0:
            return None
        repeats_left[site.index] = left - 1
        flow.condition = None
        return own_line

    return step


def _call(node: n.Call, site: Site) -> Step:
    find = destination(node.target, site)
    return _conditional(node.condition, lambda: site.flow.call(find(), site.index + 1), site)


def _leave_subroutine(node: n.LeaveSubroutine, site: Site) -> Step:
    flow, find = site.flow, destination(node.target, site)

    def leave() -> int:
        if len(flow.frames) == 1:
            raise ProgramError("G23 leaves a subroutine, but no call is open")
        flow.leave_call()
        flow.frames[-1].repeats_left.clear()
        return find()

    return _conditional(None, leave, site)


def _abandon_calls(node: n.AbandonCalls, site: Site) -> Step:
    def step() -> None:
        if len(site.flow.frames) > 1:
            site.flow.abandon_calls()

    return step


def _set_handler(node: n.SetHandler, site: Site) -> Step:
    find = destination(node.target, site)

    def step() -> None:
        # Found now: an emergency is no time to learn that the handler is missing.
        site.flow.handler = find()

    return step


BUILDERS: Builders = {
    n.Jump: _jump,
    n.Repeat: _repeat,
    n.Call: _call,
    n.Return: lambda node, site: _conditional(None, site.flow.leave_call, site),
    n.LeaveSubroutine: _leave_subroutine,
    n.AbandonCalls: _abandon_calls,
    n.SetHandler: _set_handler,
    n.End: lambda node, site: lambda: END,
}
