"""Loops whose exits do not work: by model-labelled examples, and held against the simulator."""

import random
from collections import Counter
from itertools import pairwise

import pytest

import minilang
from minilang.dataflow.analysis import Analysis
from minilang.dataflow.loops.verdicts import LoopVerdict, faulty_loops
from minilang.runtime.controller import Controller, Options
from minilang.runtime.interpreter import Interpreter
from minilang.simulation.machine import Change, SimulatedMachine
from minilang.simulation.runner import simulate
from minilang.syntax import nodes as n
from tests.sweeps import sampled

SEEDS = sampled(range(600), 2)
RULES = ["endless-loop", "endless-wait", "dead-exit", "single-pass-loop"]


def claims(text):
    found = minilang.check(text.replace(" / ", "\n"), select=RULES)
    return [diagnostic.message for diagnostic in found]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("R1S5 / *L* X+100 H / R1>0 NE*L*", "cannot end: nothing in it changes R1"),
        ("*L* R1S0 / R1+1 R1<5 NE*L*", "`R1S0` on line 1 sets R1 again"),
        ("R1SAD1 / *W* R1>500 NN*W*", "cannot end once it repeats: nothing in it changes R1"),
        ("R1S0 / *L* R1+0.1 / R1=1 NN*L*", "R1 steps over 1"),
        ("R1S1 / *L* R1*2 R1=100 NN*L*", "R1 steps over 100"),
        ("R1S1 / *L* R1+2 R1=100000 NN*L*", "R1 steps over 100000"),
        ("R1S10 / *L* R1+1 R1=5 NN*L*", "always 12 or more"),
        ("R1S0 / *L* R1-1 R1<9 NE*L*", "always -2 or less"),
        ("R1S0 R2S0 / *L* R1+R2 R1<9 NE*L*", "always 0 here"),
        ("R1S0 R2ST / *L* R1-1 R1<R2 NE*L*", "once it repeats"),
        ("R1ST R2ST / *L* R1<R2 NE*L*", "nothing in it changes R1 or R2"),
        ("R1S0 R2ST / *L* R2+1 R1<R2 NE*L*", "once it repeats"),
        ("R1BE1-8 / *L* R1BT3 NN*L*", "nothing in it changes R1"),
        ("*L* R1BE1-4 R1=16 NN*L*", "from 0 to 15"),
        ("R1S3 / *L* R1=0 NE*END* / X+1 H N*L* / *END* PE", "nothing in it changes R1"),
        ("R1S3 N*T* / *L* X+1 H / *T* R1>0 NE*L*", "nothing in it changes R1"),
        ("R1S3 / *L* R1>0 / NN+1 N*L* / PE", "nothing in it changes R1"),
        ("R1S3 / *L* R1>0 NE*L* N*END* R1-1 / *END* PE", "nothing in it changes R1"),
        ("R1S3 / *L* R1-1 R1+1 R1>0 NE*L*", "always 3 here"),
        ("R1S3 U*S* PE / *S* X+1 H R1>0 NE*S* UE", "nothing in it changes R1"),
        ("*M* E1S R1S3 / *L* X+1 H R1>0 NE*L* / N*M*", "nothing in it changes R1"),
        ("*M* R1S0 / R1+1 R1<3 NE*M* / A1S N*M*", "sets R1 again"),
        ("R1S0 / *A* R1S0 / *B* R1+1 R1<50 NE*B* / R1+1 R1<80 NE*A*", "sets R1 again"),
        ("R101SAD1 / *W* R101>500 NN*W*", "nothing in it changes R101"),
        ("*W* TTS500 T100 TT=0 NN*W*", "sets the timer again"),
        ("TTS500 / *W* TT>900 NN*W*", "the timer only counts down"),
        ("*L* X-100 H R1SXP20 R1<5000 NE*L*", "once it repeats"),
        ("*L* Y+100 H R1SXP20 R1<5000 NE*L*", "once it repeats"),
        ("E^1S / NN-0", "it does not get to `E^1S` again"),
        ("R1S0 R2S9 / *L* R1+1 R2+1 R1<R2 NE*L*", "R1 and R2 both change"),
        ("R1S0 / *L* E^1S NN+1 R1S1 / E^2S NN+1 R1S0 / R1=2 NN*L*", "cannot end"),
        ("FN*H* / *M* R1S5 / *L* R1>0 NE*L* / PE / *H* N*M*", "nothing in it changes R1"),
        ("R1ST R2ST / *L* R2+1 R1+2 R2<R1 NE*L*", "once it repeats"),
        ("R1S0 R2S9 / *L* R1-2 R2-2 R1=R2 NN*L*", "R1 and R2 both change"),
        ("R1S20 R[R1]S5 / *L* R[R1]>0 NE*L*", "nothing in it changes R[R1]"),
        ("R1S20 R20S5 / *L* R[R1]+1 R[R1]>0 NE*L*", "R[R1] is always 7 or more"),
        ("R1S5 / *L* R1-1 R1>0 NE*L* / *K* R1-1 R1#0 NE*K*", "from its start value"),
        ("R1S3 U*A* R1S0 U*A* PE / *A* R1-1 R1#0 NE*A* UE", "from its start value"),
        ("XL+ / *W* X=H NN*W*", "whose free run nothing stops"),
    ],
)
def test_a_loop_that_cannot_end(text, cause):
    [message] = claims(text)
    assert cause in message


@pytest.mark.parametrize(
    "text",
    [
        "*M* X+1 H N*M*",
        "R1S1 / *M* R1=1 NE*M* / A1S N*M*",
        "R1S0 / *M* R1=1 NE+1 X0- H R1S1 N*M* / X+1 H N*M*",
        "R1S5 / *L* R1>9 NE*L*",
        "R1S1 / *L* R1-1 R1>0 NE*L*",
        "R1S0 / *L* R1+1 R1#1 NE*L*",
        "R1S0 / *L* R1+1 R1#5000 NE*L*",
        "R1S0 R2S9 / *L* R1+3 R2+1 R1<R2 NE*L*",
        "R1S0 R2S9000 / *L* R1+2 R2+1 R1=R2 NN*L*",
        "R1S0 R2S9 / *L* R1+1 E^1S NE+1 R2+1 / R1<R2 NE*L*",
        "R1S0 / *M* R1=0 NE*A* R1=1 NE*B* PE / *A* E1S R1S1 N*M* / *B* E1R R1S0 N*M*",
        "R1S0 / *M* R1=0 NE*A* R1=1 NE*B* PE / *A* E1S R1+1 N*M* / *B* E1R R1S0 N*M*",
        "R1S0 / *M* R1+1 R1=10 NN*M* / A1S N*M*",
        "R1S0 / *M* R1+1 R1<0 NE*Q* / E^2S NN*M* / *Q* PE",
        "R5S0 FN*H* / *M* X+100 H R5=0 NE*M* / PE / *H* R5S1 N*M*",
        "R1S0 / *L* R1>0 NN*Q* / R1-1 N*L* / *Q* PE",
        "R1S0 / *M* X+1 H R1+1 R1>3 NE*M* / Y+1 H N*M*",
        "R1S0 / *L* X+1 H E^1S NE*Q* / R1=0 NE*L* / *Q* PE",
        "R1S0 / *L* R1+1 R1>100 NE*Q* / R1<10 NE*L* / *Q* PE",
        "TTS500 / *W* E^2S NE*Q* / E^1S NN+1 TTS500 / TT=0 NN*W* / *Q* PE",
        "R1S0 / *L* R1+3 R1=3000 NN*L*",
        "R1S1 / *L* R1*2 R1=1024 NN*L*",
        "R1S1 / *L* R1BL1 R1BT9 NN*L*",
        "R1S5 / *L* R1*-1 R1>0 NE*L*",
        "R1S9 / *L* R1/2 R1.0 R1=0 NN*L*",
        "R1S0 R2S1 / *L* R1+R2 R2-1 R1>-5 NE*L*",
        "R1S0 R2S0 / *L* R1SR2 R2+1 R1<5 NE*L*",
        "R1S1 R2SAD1 / *L* R[R2]S0 R2SAD1 R1>0 NE*L*",
        "R1S1 / *L* U*S* R1>0 NE*L* / PE / *S* E^1S NN+1 PE / UE",
        "R1S1 / *L* U*S* R1>0 NE*L* / *END* PE / *S* E^1S NN+1 UA N*END* / UE",
        "R1S1 / *L* UP[other] R1>0 NE*L*",
        "R1S1 / *L* R1-?1 R1>0 NE*L*",
        "R1S1 / *L* R2BE1-99999999999999999999 R1>0 NE*L*",
        "*L* R99999999999999>0 NE*L*",
        "R1S3 G79L1 / *L* A1S / R1>0 NE*L* / M02 / G98L1 R1-1 G99",
        "R1S3 / *L* R1=0 NE+1 R1-1 NW9 N*L* / PE",
        "*W* R5=0 NE*W*",
        "R500S0 / *W* R500=0 NE*W*",
        "*W* TTS500 E1S TT=0 NN*W*",
        "*W* TTS500 X+900 H TT>0 NE*W*",
        "X+9000 / *W* R1SXP20 R1<5000 NE*W*",
        "XP20S0 / *L* X+100 H R1SXP20 R1<5000 NE*L*",
        "XL+ / *W* E^1S NN+1 XS / X=H NN*W*",
        "X0- H XL- / *W* X=H NN*W*",
    ],
)
def test_a_loop_that_may_end_or_is_not_meant_to(text):
    assert claims(text) == []


@pytest.mark.parametrize(
    ("text", "claim"),
    [
        ("*L* TTS5000 E^1S NE*Q* / TT=0 NN*L* / *Q* PE", "this test never ends the loop"),
        ("R1S5 / *L* E^1S NE*Q* / R1+1 R1>0 NE*L* / *Q* PE", "this test never ends the loop"),
        ("*L* R1S0 E^1S NE*Q* / R1+1 R1<3 NE*L* / *Q* PE", "this test never ends the loop"),
        ("R1S0 / *L* R1+1 R1=10 NE*L*", "this loop never repeats"),
        ("R1S0 / *L* R1<5 NE*Q* / R1+1 N*L* / *Q* PE", "this loop never repeats"),
        ("R1S3 / *L* R1-1 R1>0 NN*L*", "this loop never repeats"),
        ("R1S9 / *L* U*S* R1<0 NE*L* PE / *S* R1-1 UE", "this loop never repeats"),
    ],
)
def test_a_loop_that_can_end_but_not_as_meant(text, claim):
    [message] = claims(text)
    assert message.startswith(claim)


def test_a_register_that_a_computer_sets_may_end_a_loop(tmp_path):
    (tmp_path / "wait.mlg").write_text("R1S0\n*W* R1=0 NE*W*")
    assert [found.rule for found in minilang.check(tmp_path / "wait.mlg")] == ["endless-loop"]
    (tmp_path / "minilang.toml").write_text("[check]\nhost-registers = [1]")
    assert minilang.check(tmp_path / "wait.mlg") == []


def looping_program(seed):
    """Loops in several shapes, whose counters, steps and tests fit together only by chance."""
    chance = random.Random(seed)
    pick = chance.choice

    def register():
        return pick(["R1", "R1", "R1", "R2", "R2", "R[R3]"])

    def value():
        return pick(["0", "1", "1", "2", "3", "6", "-2", "0.5", "0.1", "R1", "R2"])

    def test():
        compare = f"{register()}{pick('=#<<>>')}{value()}"
        return pick([*[compare] * 8, "R1BT2", "R2B^3", "TT=0", "TT>9", "TT<R1", "E^1S"])

    makers = [
        *[lambda: f"{register()}{pick('+-')}{value().lstrip('-')}"] * 5,
        lambda: f"{register()}S{value()}",
        lambda: pick(["R1*2", "R1*-1", "R1/2", "R2*R1", "R1.0", "R1BL1", "R2BX1", "R1SIN"]),
        lambda: pick(["R1SAD1", "R2BE1-2", "R3S2", "R3+1", "R1STT", "R1SXP20", "R1SXP20"]),
        lambda: pick(["TTS12", "TTS30", "T8", "X+2 H", "X-2 H", "X+3", "XP20S1", "H", "A1S"]),
        lambda: pick(["U*S*", f"{test()} UE*S*", f"{test()} NE+1", "NW2", f"{test()} NN-0"]),
    ]

    def words(most=2):
        return " ".join(pick(makers)() for _ in range(chance.randint(0, most)))

    def branch(label):
        return f"{test()} N{pick('EN')}*{label}*"

    start = f"R3S1 R2S{pick('0125')} R1S{pick(['0', '1', '4', 'AD1'])} {words(1)}"
    body = pick(
        [
            [f"*L* {words()}", f"{words()} {branch('L')}"],
            [f"*L* {words()} {branch('E')}", f"{words()} N*L*"],
            [test(), f"*L* N{pick('EN')}*L*"],
            ["N*T*", f"*L* {words()}", f"*T* {branch('L')}"],
            [f"*L* {words(1)}", f"*I* {words()} {branch('I')}", f"{words(1)} {branch('L')}"],
            [f"*L* {words()} {branch('E')}", f"{words()} {branch('L')}"],
            [f"*L* R1{pick('+-')}{pick('12')} R2{pick('+-')}1", f"R1{pick('=#<>')}R2 NE*L*"],
            [f"*L* {words()} {branch('L')}", f"{words()} {branch('L')}"],
        ]
    )
    return "\n".join([start, *body, "*E* PE", f"*S* R{pick('12')}{pick('S+-')}1", "UE"])


def words_run(program, seed):
    machine, ran = SimulatedMachine([1]), []
    machine.schedule_input(Change(1, 1, 0.03))
    machine.schedule_analog(Change(1, seed % 7))
    machine.schedule_analog(Change(1, 0, 0.05))
    controller = Controller(machine.ports, Options())
    interpreter = Interpreter(
        program, controller, lambda name: None, observer=lambda at: ran.append(at.word)
    )
    simulate(machine, interpreter, 0.3)
    return [word for word in ran if not isinstance(word.node, n.Label)]


def claims_put_to_the_test(seed):
    """Assert that the run does what each verdict says, and list those that it got to."""
    analysis = Analysis(minilang.parse(looping_program(seed)))
    found, tested = list(faulty_loops(analysis)), []
    subroutine_line = len(analysis.program.lines) - 1
    ran = words_run(analysis.program, seed) if found else []
    ran = [word for word in ran if word.line < subroutine_line]
    for faulty in found:
        inside = {word for block in faulty.loop.blocks for word in analysis.graph.words(block)}
        top = analysis.graph.words(faulty.loop.header)[0]
        exits = [block for block in faulty.loop.exits if analysis.test_of(block) is faulty.test]
        jumps = [analysis.graph.word(block) for block in exits]
        has_repeated = False
        for before, word in pairwise(ran):
            leaves = before in inside and word not in inside
            is_caught = has_repeated or not faulty.may_end_at_once
            match faulty.verdict:
                case LoopVerdict.ENDLESS:
                    assert not (leaves and is_caught), analysis.program.text
                case LoopVerdict.DEAD_EXIT:
                    assert not (leaves and is_caught and before in jumps), analysis.program.text
                case LoopVerdict.SINGLE_PASS:
                    assert not has_repeated, analysis.program.text
            repeats = word is top and before in inside and isinstance(before.node, n.Jump)
            has_repeated = (has_repeated or repeats) and not leaves
        if faulty.verdict is LoopVerdict.ENDLESS_ON_THE_FIRST_PATH:
            assert ran[-1].line <= max(word.line for word in inside), analysis.program.text
        tested += [faulty.verdict] if inside.intersection(ran) else []
    return tested


def test_the_simulator_does_what_is_claimed_of_a_loop():
    tested = Counter(verdict for seed in SEEDS for verdict in claims_put_to_the_test(seed))
    assert tested[LoopVerdict.ENDLESS] > len(SEEDS) / 6
    assert tested[LoopVerdict.DEAD_EXIT] and tested[LoopVerdict.SINGLE_PASS]


@pytest.mark.parametrize("test", ["R{}=1", "R1>R{}", "R{}BT1", "R[R{}]=1", "TT>R{}"])
@pytest.mark.parametrize("rest", ["\nNN-0\nPE", " NN-0\nPE"])
def test_a_loop_that_tests_a_register_far_out_of_range_gets_only_that_error(test, rest):
    found = minilang.check(f"R1S0 {test.format('9' * 14)}{rest}", select=[*RULES, "out-of-range"])
    assert [diagnostic.rule for diagnostic in found] == ["out-of-range"]
