"""The linter, its fixes and the formatter, held against what the interpreter really does."""

import gc
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import minilang
from minilang.compiler.image import image_of
from minilang.dataflow.analysis import Analysis
from minilang.dataflow.constants import choices
from minilang.dataflow.evaluation import evaluate
from minilang.ide.formatter import format_program
from minilang.lint.checker import check, findings
from minilang.lint.config import Settings
from minilang.lint.fixes import fix_all
from minilang.runtime.controller import Controller, Options
from minilang.runtime.interpreter import Interpreter
from minilang.semantics.runnable import SIMULATOR, refusals
from minilang.simulation.machine import Change, SimulatedMachine
from minilang.simulation.runner import simulate
from minilang.syntax.neighbours import word_index
from tests.lint.programs import random_program, untidy
from tests.sweeps import sampled

SEEDS = sampled(range(300), 2)
MAX_TIME_S = 0.25
# A fault that is certain only on some paths is a warning, so a clean program has none of these.
POSSIBLE_FAULTS = {"power-off-move", "ambiguous-axis-word", "return-without-call", "recursion"}


def mended(seed, inputs):
    return fix_all(minilang.parse(random_program(seed, inputs=inputs)), check).program


def watched_run(program, seed):
    """The result, and each word that ran with R1 to R3 as they were just before it."""
    machine, ran = SimulatedMachine([1, 2]), []
    machine.schedule_input(Change(1, seed // 2 % 2))
    machine.schedule_input(Change(2, 1, 0.01))
    machine.schedule_analog(Change(1, seed % 5))
    controller = Controller(machine.ports, Options())

    def observe(location):
        ran.append((location.word, controller.register_values[1:4]))

    interpreter = Interpreter(program, controller, lambda name: None, observer=observe)
    return simulate(machine, interpreter, MAX_TIME_S), ran


def register_values(analysis, word, register):
    """Find what the analysis says the register may hold just before the word. None if unknown."""
    if (block := analysis.graph.block_of(word)) is None:
        return None
    whole, index = analysis.graph.basic_blocks[block], word_index(analysis.program, word)
    before = replace(whole, operations=[each for each in whole.operations if each[0] < index])
    values = dict(analysis.flow.values_at(block) or {})
    evaluate(before, values, analysis.flow.external, [])
    return choices(values.get(register))


def outcome(program):
    """Columns move when words are respaced, and messages quote words as they are spelt."""
    result = minilang.run(program, max_time=MAX_TIME_S)
    return replace(result, column=None, diagnostics=(), message=None)


def test_a_program_that_checks_clean_never_fails_on_a_constant():
    clean = failed = 0
    for seed in SEEDS:
        program = mended(seed, inputs=False)
        result = minilang.run(program, max_time=MAX_TIME_S)
        faults = [d for d in check(program) if d.severity == "error" or d.rule in POSSIBLE_FAULTS]
        assert faults or result.status != "error", (program.text, result.message)
        clean += not faults
        failed += result.status == "error"
    assert min(clean, failed) > len(SEEDS) / 10


def test_what_the_linter_claims_is_what_a_run_does():
    claims = 0
    for seed in SEEDS:
        program = mended(seed, inputs=True)
        if refusals(program, SIMULATOR):
            continue
        analysis = Analysis(program)
        found = findings(analysis, Settings())
        result, ran = watched_run(program, seed)
        dead = [d.span for d in found if d.rule == "unreachable-code"]
        for word, registers in {(word, tuple(registers)) for word, registers in ran}:
            place = word.line, word.column
            inside = [s for s in dead if (s.line, s.column) <= place < (s.end_line, s.end_column)]
            assert not inside, (program.text, word)
            for number, value in enumerate(registers, 1):
                known = register_values(analysis, word, number)
                assert known is None or value in known, (program.text, word, number)
                claims += known is not None
        # An error on a word that ran and was survived must come true later in the run.
        survived = {word.span for word, _ in ran[:-1] if not getattr(word.node, "condition", None)}
        if result.status == "finished":
            alarms = [d for d in found if d.severity == "error" and d.span in survived]
            assert not alarms, program.text
    assert claims > 5 * len(SEEDS)


def test_what_is_kept_between_edits_does_not_change_the_findings():
    """Each pair leaves equal numbers before the same lines, but not equally certain ones."""
    rest = "A1S\n" * 6 + "X+12.5 H R1=0.3 NE+1\nA1R\nPE"
    for _ in range(2):
        for start, rules in [
            ("R1S0.3", []),
            ("R1S0.15 R1*2", ["fraction-equality"]),
            ("R1S0.3 XP03S1", ["rounded-move"]),
        ]:
            assert [each.rule for each in minilang.check(f"{start} N2\n{rest}")] == rules


def test_fixes_leave_the_result_unchanged():
    fixed = 0
    for seed in SEEDS:
        program = minilang.parse(random_program(seed, inputs=False))
        after = fix_all(program, check)
        if after.applied and not refusals(program, SIMULATOR):
            assert outcome(after.program) == outcome(program), program.text
            fixed += 1
        assert not any(found.fix and found.fix.safe for found in after.remaining)
    assert fixed > len(SEEDS) / 10


def test_formatting_leaves_the_result_and_the_image_unchanged():
    for seed in sampled(SEEDS, 3):
        program = minilang.parse(untidy(mended(seed, inputs=False).text, seed))
        after = minilang.parse(format_program(program))
        assert after.text != program.text
        assert outcome(after) == outcome(program), program.text
        assert image_of(after) == image_of(program)


PIECES = [
    *["x+1", "r1s5", "g74", "x", "d1", "<a  b>", "w1", "<", "qpa", "r", "*l*", "n*L*", "[r1]be1–8"],
    *[" ", "  ", "\t", "\xa0", "\n", "\r\n", "\r", ";", "(", ")", "(c)", "%", "$1,1", "\x1a", "é"],
]
ANY_TEXT = st.lists(st.sampled_from(PIECES), max_size=25).map("".join)


@given(st.lists(ANY_TEXT, min_size=5, max_size=5))
def test_formatting_any_text_is_idempotent_and_keeps_every_word_and_line(texts):
    def content(program):
        words = [[word.node or word.text for word in line.words] for line in program.lines]
        comments = [[c.text.rstrip() for c in line.comments] for line in program.lines]
        return words, comments, [line.ending for line in program.lines], program.tail

    for text in texts:
        program = minilang.parse(text)
        after = minilang.parse(format_program(program))
        assert content(after) == content(program)
        assert format_program(after) == after.text


@pytest.mark.parametrize("seed", range(3))
def test_a_half_typed_program_is_checked_without_a_crash(seed):
    text = random_program(seed, inputs=True)
    for end in range(len(text)):
        lines = len(text[:end].splitlines())
        assert all(1 <= found.span.line <= lines for found in minilang.check(text[:end]))


def test_a_check_leaves_nothing_for_the_cycle_collector():
    """The language server checks on every keystroke, and seldom collects."""
    texts = ["R1S9 NR1", "R1S1.5 NR1", "R1S0 R[R1]S1", "R1S0 U2\nR1/R1 UE", "UP[a] N*B*"]
    programs = [minilang.parse(text) for text in texts]
    gc.collect()
    gc.disable()
    try:
        assert all(check(program) for program in programs)
        assert gc.collect() == 0
    finally:
        gc.enable()
