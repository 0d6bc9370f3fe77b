"""Reports what is wrong in a called program at the call that leads there."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from minilang.semantics.folder import reachable_programs
from minilang.semantics.targets import target_of
from minilang.syntax.diagnostic import Diagnostic
from minilang.syntax.operands import ProgramTarget
from minilang.syntax.program import Program


def shown_in_first(programs: list[Program], refusals: Iterable[Diagnostic]) -> Iterator[Diagnostic]:
    """Yield the first program's own refusals, and the first of each other one at its call."""
    program, by_name = programs[0], {each.name.upper(): each for each in programs}
    first_in: dict[str, Diagnostic] = {}
    for refusal in refusals:
        if refusal.path == program.label:
            yield refusal
        else:
            first_in.setdefault(refusal.path, refusal)
    if not first_in:
        return
    unseen = {other.name.upper(): other for other in programs[1:]}
    for word in program.words():
        target = target_of(word.node)
        if not isinstance(target, ProgramTarget) or target.name.upper() not in unseen:
            continue
        called = unseen.pop(target.name.upper())
        for other in reachable_programs(called, lambda name: by_name.get(name.upper())):
            if found := first_in.pop(other.label, None):
                message = f"{found.message}, on line {found.span.line} of {other.name}"
                yield replace(found, path=program.label, span=word.span, message=message)
