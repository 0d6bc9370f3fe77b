"""Runs every rule on a program, and keeps the findings that the user wants."""

from collections.abc import Iterable, Iterator

from minilang.compiler.image import limit_problems
from minilang.dataflow.analysis import Analysis
from minilang.dataflow.effects import MACHINE_RISKS
from minilang.dataflow.travel import MachineFacts
from minilang.lint.config import Settings
from minilang.lint.noqa import suppress
from minilang.lint.rules import condition, flow, labels, motion, values
from minilang.semantics.folder import Folder
from minilang.semantics.validation import validate
from minilang.syntax.diagnostic import Diagnostic
from minilang.syntax.program import Program

_RISKS = condition.RISKS | values.RISKS | motion.RISKS
_ONCE_FOR_EACH_SUBJECT = {"unset-register", "unhomed-move"}


def check(
    program: Program,
    settings: Settings | None = None,
    folder: Folder | None = None,
    machine: MachineFacts | None = None,
    more: Iterable[Diagnostic] = (),
) -> list[Diagnostic]:
    """In the order of the text. `more` are findings from elsewhere, to be filtered alike."""
    settings = settings or Settings()
    return findings(Analysis(program, folder, machine, settings.host_registers), settings, more)


def findings(
    analysis: Analysis, settings: Settings, more: Iterable[Diagnostic] = ()
) -> list[Diagnostic]:
    program = analysis.program
    refusals = validate(program)
    found = [
        *refusals,
        *([] if analysis.machine else limit_problems(program)),
        *labels.check(analysis),
        *values.check(analysis),
        *condition.check(analysis),
        *flow.check(analysis, refusals),
        *_risks(analysis),
        *more,
    ]
    wanted = [d for d in suppress(_one_error_each(found), program) if d.rule not in settings.off]
    return sorted(wanted, key=lambda d: (d.span.line, d.span.column))


def _one_error_each(found: Iterable[Diagnostic]) -> Iterator[Diagnostic]:
    """A second error in a word is mostly the first again, seen by another rule."""
    seen = set()
    for diagnostic in found:
        span = diagnostic.span
        key = span.line, span.column, diagnostic.severity == "error" or diagnostic.message
        if key not in seen:
            seen.add(key)
            yield diagnostic


def _risks(analysis: Analysis) -> Iterator[Diagnostic]:
    graph, states, unset = analysis.graph, analysis.flow.states, analysis.walk.unset
    reported = set()
    for block in analysis.unit.blocks:
        if not (state := states[block]):
            continue
        if block in unset:  # the first time round, whatever a later round has set
            state &= ~unset[block]
        for probe in graph.segments[block].probes:
            if not probe.fires(state) or probe.risk.rule in MACHINE_RISKS:
                continue
            risk = probe.risk
            if risk.rule in _ONCE_FOR_EACH_SUBJECT:
                if (risk.rule, risk.subject) in reported:
                    continue
                reported.add((risk.rule, risk.subject))
            word = graph.lines[block].words[probe.word_index]
            if found := _RISKS[risk.rule](analysis, word, risk, state & ~probe.ended | probe.begun):
                yield found
