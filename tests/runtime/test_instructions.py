"""Small programs, each with what the manual or a formula says it leaves behind."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import minilang
from minilang.runtime.controller import Controller
from minilang.runtime.instructions import BUILDERS
from minilang.runtime.interpreter import Interpreter
from minilang.simulation.machine import Change
from minilang.simulation.runner import machine_for, simulate
from minilang.syntax.nodes import Label
from minilang.syntax.words import parse_word
from tests.syntax.forms import PROGRAM_FORMS


def on(*numbers, at=0):
    return [(number, 1, at) for number in numbers]


def case(text, inputs=(), **expected):
    """`|` ends a line. R1=, X= (a position), outputs=, display=, serial= and time= are checked."""
    return pytest.param(text.replace("|", "\n"), inputs, expected, id=text[:60])


def flags(word):
    """Counts in R9 if the test before it was met."""
    return f"{word} NN+1 R9+1|"


CASES = [
    # The manual's worked values
    case("R1BE1–8", on(1, 3, 6, 8), R1=165),
    case("R1S10 R[R1]BE1-8", on(1, 3, 6, 8), R10=165),
    case("R1BS1FA", R1=506),
    case("R1S168 R1BL2", R1=672),
    case("R1S168 R1BR2", R1=42),
    case("R1BS2A8 R1B^1A0", R1=160),
    case("R1BS2A8 R1Bv1A0", R1=936),
    case("R1BS2A8 R1BX1A0", R1=776),
    case("R1SE1-8.1", on(1, 4, 7, 8), R1=9.3),
    case("|" * 40 + "R1S10|R[R1]SZ", R10=42),
    case("R1S168 R1BT4 NN+1 R2S1|R1BT3 NN+1 R3S1|", R2=1, R3=0),
    case("A2S A1S2R3S", outputs=[1, 3]),
    case("AG1S10101001 AG2S01000000", outputs=[1, 3, 5, 8, 10]),
    # Registers
    case("R1S7 R2S2 R1+R2 R1*3 R1-1 R1/R2 R1:2", R1=6.5),
    case("R1S2 R2S10 R1ER2 R3S9 R3E0.5", R1=1024, R3=3),
    case("R1S5 R1S", R1=0),
    case("R1S2 R2S3 R3S4 R[R1]*R[R2] R4SR[R1]", R2=12, R4=12),
    case("R1S0.29 R1.2 R2S-1.789 R2.1 R3S0.7 R3+0.1 R3.1", R1=0.29, R2=-1.7, R3=0.8),
    case("R1S9.9 R1.0", R1=9),
    case("R1S1 R1SIN R2S1 R2COS R3S1 R3TAN", R1=0.841471, R2=0.5403023, R3=1.5574077),
    case("R1S2 R1QW", R1=1.4142136),
    case("R1S-1 R1B^FFFFFFFF R2S5.9 R2BL1 R3BS80000001 R3BL1", R1=2**32 - 1, R2=10, R3=2),
    case(flags("R1S4 R1B^3") + flags("R1Bv1") + flags("R1BXR1"), R9=2),
    case("R1S1" + "|" + "".join(map(flags, ["R1=1", "R1#1", "R1<2", "R1>R2", "R1<-1"])), R9=3),
    case("R1S6 R1BA1-4 R1BA8-5", outputs=[2, 3, 6, 7]),
    case("R1S12 R1BA1-4", outputs=[1, 2]),
    case("R1BE1-4", on(1), R1=8),
    case("R1S3 R1R XP20R AD1R ITR PWR", R1=3, time=0.006),
    # The condition byte
    case("R1=0 NN+1 NE+2|R2S1|R3S1", R2=0, R3=1),
    case("R1=0|*a*||E1R NE+1 R2S1|", R2=0),
    case("R1=0 R2S1 NE+1 R3S1|", R3=1),
    case("R1=0 N+1|NN+1 R3S1|", R3=0),
    case("R1=0 UE3 NE+1 R3S1|PE|NE+1 PE|R2S1 R1=0 UE", R2=1, R3=1),
    # Jumps, repeats and calls
    case("N3 R1S1|R2S1|R3S1", R1=0, R2=0, R3=1),
    case("R16S4 NR16||R1S1|R2S2 R3S2 N+R[R3]|R4S1|R5S1", R1=0, R4=0, R5=1),
    case("R1+1 R1<5 NE-0", R1=5, time=0.015),
    case("N*B*|R1S1|R2S1 *b* R3S1", R1=0, R2=1, R3=1),
    case("R1+1 NW3", R1=4),
    case("R2S2|R1+1 NWR2|R3+1 NW0", R1=3, R3=1),
    case("R1+1 NW2 R2+1 NW1", R1=6, R2=2),
    case("R1+1 R1=2 NE+1 NW3|R2+1 R2<2 NE1", R1=6),
    case("U3 NW1|PE|R1+1 NW2|UE", R1=6),
    case("U*s* R1*2 PE|*s* R1+3 UE", R1=6),
    case("R1=1 UE2 UN3 PE|R2S1 UE|R3S1 UE", R2=0, R3=1),
    case("U2 R1S1|U3 R2S1|UA R3S1 UE R4S1", R1=0, R2=0, R3=1, R4=0),
    case("*s* R1+1 R1<65 UE*s*", R1=65),
    # Time
    case("T500", time=0.501),
    case("R1S20 TR1", time=0.022),
    case("TTS100 T49 R1STT", R1=49),
    case("TTS100|TT=0 NN-0", time=0.103),
    case("TTS100|" + flags("TT>50") + flags("TT<50") + "T60|" + flags("TT<50"), R9=2),
    # Inputs
    case("".join(map(flags, ["E^1S2R3S", "E^1S2S", "Ev2S3S", "Ev1R2S"])), on(1, 3), R9=2),
    case("E1S2S", [(2, 1, 0.1), (2, 0, 0.2), (1, 1, 0.3), (2, 1, 0.4)], time=0.401),
    case("A8S EAS00000011 A1S R1BE1-8", on(2, 7), R1=0b10000010, outputs=[1]),
    # Terminal and serial
    case("<ab cd>W2;3 <x>W2 <gone>W3 <>W3", display=["", "x ab cd", "", ""]),
    case("<0123456789>W1;15", display=[" " * 14 + "012345", "", "", ""]),
    case("R1S2.5 R1W1 R1W2.3 R1W3;5 R1W4;2;2", display=["2.5", "2.500", "    2.5", " 2.50"]),
    case("<mm>W1;5 R1S512 R1W1 R1S7 R1W1", display=["7   mm", "", "", ""]),
    case("<a>W1 <b>W4 CT", display=["", "", "", ""]),
    case(flags("#vF1") + flags("#v1"), R9=0),
    case("R1S0.00000005001 R2S10 R2E20 D1R1 D2 <; > D3R2 D1XP14",
         serial="0.0000001; " + "1" + "0" * 20 + "4000"),
    # The controller
    case("R1S1 R101S1 A1S XP14S100 X+5 H CR R2S1", R1=0, R101=1, R2=0, X=0, outputs=[]),
    case("IBSscan ITS1 ITTS2 PSkey PWS5 PAkey R1S1", R1=1),
    # Axes
    case("X+100 X-30 Y1000 R1S-5 Z+R1 W-R1 5A7", X=70, Y=1000, Z=-5, W=5, **{"5": 7}),
    case("X+10000 H", time=3.331),
    case("X+10000 R1SXP20 X#H NN+1 R2S1|", R1=0, R2=1, X=10000),
    case("XP03S0.01 XA12.5 H R1SXP21 XP03S1", R1=12.5, X=1250),
    case("XP03S0.01 X+0.015 Y-2.5 Z+0.4 Z+0.4", X=0.02, Y=-3, Z=0),
    case("XA100 H XP19S0 XE50 H R1SXP19 XA-R1", R1=50, X=-50),
    case("X+100 H XP20S7 XP21S9 X+1 H R1SXP21 R2SXP19", X=8, R1=10, R2=101),
    case("XP41S12 XP37S5 R1SXP41 R2SXP37 R3SYP15 XP22S4 R4SXP22", R1=12, R2=5, R3=4000, R4=4),
    case("X+300 H XP19S1 XP12S50 X0- H R1SXP19 R2SXP21 X+5", R1=0, R2=0, X=5),
    case("XP23S500 X+1000 H X+10 YP24S-20 YL- H", X=500, Y=-20),
    case("X+1000vE1S", on(1, at=1), X=400),
    case("X+1000vvE1S", on(1), X=0),
    case("XA5000vvE1S H", on(1, at=0.5), X=1400),
    case("XL+ T998 XS H", X=1980 + 400 + 1980),
    case("XL+ T998 XSN H", X=1980 + 400 + 80),
    case("XL+ T998", X=1980 + 400 + 1980),
    case("XL+ T998 XC H", X=1980 + 400 + 80),
    case("XP04S1000 XP14S1000 XL+ X>500 R1SXP21 XS XL- X<0 R2SXP21", R1=502, R2=-2),
    case("X+10 X>500 R1SXP21", R1=10),
    case("XMD XMA X+5", X=5),
    case("S1 X+100 Y+100 T500 R1SXP20 S0 T20 R2SXP20 R3SYP20", R1=0, R2=9, R3=10, X=100),
    case("S1 X+100 XS S0", X=0),
    case("".join(map(flags, ["X=H", "X#E", "X#M", "X#N", "X=I+", "X=E"])), R9=4),
    case("X0- H X-1 H|" + flags("X=I-") + flags("X=I+") + flags("X=N"), R9=1),
    case("FN4 XP01S1 X0- H|X-500|H R3S1|R1SN|" + flags("X=N") + "X+100 H", R1=3, R3=0, R9=1),
    # DIN 66025
    case("G91 X100 Y50|R1SXP20", R1=100),
    case("X100|R1SXP20", R1=0),
    case("G00|X100|R1SXP20 X100 R2SXP20", R1=100, R2=100),
    case("G90 X100 Y5|*a* X30 M03|X-20 G91", X=10, Y=5, outputs=[1]),
    case("G91 X100 H X100", X=200),
    case("X+50|G92 X5 Y-1|G90 Y0", X=5, Y=0),
    case("X+50 Y+50|G92|G91 X1", X=1, Y=0),
    case("G00 X10000 Y100", time=3.333),
    case("YP14S2000|G01 X10000 Y10000", time=0.003 + 2 * 0.4 + (10000 - 960) / 2000 + 0.021),
    case("X+50 Y+50|G74 X|R1SXP20 R2SYP20 G74", R1=0, R2=50, Y=0),
    case("G04T1.5", time=1.501),
    case("G4T1.5", on(2, at=0.25), time=0.251),
    case("X+10000 G05 R1SXP20", R1=10000),
    case("M00", on(2, at=3), time=3.001),
    case("M01", time=0.001),
    case("M01", on(3) + on(2, at=2), time=2.001),
    case("M02 R1S1", R1=0),
    case("M03 M07 M10 M68", outputs=[1, 4, 5, 6]),
    case("M03 M04 M07 M08 M10 M11", outputs=[2, 3]),
    case("M03 M05 M08 M09 M68 M69", outputs=[]),
    case("G20L+2|R1S1|R2=0 G21EL5|R3S1|G21N*e*|R4S1|*e*", R1=0, R3=0, R4=1),
    case("G22L2 R1*2|M02|G98L2 R1+3|G99", R1=6),
    case("U2 R1S1|G22L7 R2S1|PE|G98L7 G23L5|R3S1 UE", R1=1, R2=0, R3=1),
    case("G79L5|R1+1|; a remark|R1+1|G80|R1+1|M02|G98L5|R2+1|R3+R1|G99", R2=3, R3=3),
]  # fmt: skip


@pytest.mark.parametrize(("text", "inputs", "expected"), CASES)
def test_effect(text, inputs, expected):
    result = minilang.run(text + "\n", inputs=inputs)
    assert (result.status, result.message) == ("finished", None)
    for name, value in expected.items():
        if name[0] == "R":
            assert result.registers.get(int(name[1:]), 0) == value, name
        elif name in result.axes:
            assert result.axes[name].position == value, name
        elif name == "time":
            assert result.time == pytest.approx(value, abs=1e-6)
        else:
            assert getattr(result, name) == value


def test_the_cases_execute_every_node_that_a_program_can_hold():
    executed = set()
    for text, inputs in [*(c.values[:2] for c in CASES), ("R1ST", ())]:
        program = minilang.parse(text + "\n")
        machine = machine_for(program, {}.get)
        for change in inputs:
            machine.schedule_input(Change(*change))
        interpreter = Interpreter(
            program,
            Controller(machine.ports),
            {}.get,
            observer=lambda location: executed.add(type(location.word.node)),
        )
        simulate(machine, interpreter, 3600)
    in_programs = {type(parse_word(form)) for form in PROGRAM_FORMS} - {Label}
    assert executed == in_programs == BUILDERS.keys()


@pytest.mark.parametrize(
    ("text", "line", "column", "phrase"),
    [
        ("R1S1|H R1:R2", 2, 3, "division by zero"),
        ("R1E-1", 1, 1, "division by zero"),
        ("R1S-1 R1QW", 1, 7, "negative"),
        ("R1S-8 R1E0.5", 1, 7, "negative"),
        ("R1S10 R1E400", 1, 7, "overflow"),
        ("R1S10|R1*R1 N-0", 2, 1, "overflow"),
        ("R[R1]S1", 1, 1, "R1 holds 0"),
        ("R1S1001 R2SR[R1]", 1, 9, "R1 holds 1001"),
        ("R1S1.5 R[R1]S1", 1, 8, "whole number"),
        ("R1001S1", 1, 1, "register 1001"),
        ("R1BT28", 1, 1, "bit 28"),
        ("R1BL28", 1, 1, "shift 28"),
        ("R1BS123456789", 1, 1, "bit count 33"),
        ("R1BE1-99999999999", 1, 1, "input 99999999999"),
        ("A65S", 1, 1, "output 65"),
        ("R1SAD3", 1, 1, "analog input 3"),
        ("<a>W5", 1, 1, "display row 5"),
        ("R1W1;21", 1, 1, "display column 21"),
        ("XP50S1", 1, 1, "parameter 50"),
        ("XP14S40001", 1, 1, "40000"),
        ("XP03S0", 1, 1, "above 0"),
        ("XP48S1", 1, 1, "read-only"),
        ("XP04S0 X+5vE1S", 1, 8, "P04"),
        ("X+3000000000", 1, 1, "32 bits"),
        ("XMD X+5", 1, 5, "XMA"),
        ("R1S-1 TR1", 1, 7, "negative"),
        ("R1S-1 NWR1", 1, 7, "negative"),
        ("H|N3", 2, 1, "no line 3"),
        ("N0", 1, 1, "no line 0"),
        ("N-1", 1, 1, "no line 0"),
        ("R1S1.5 NR1", 1, 8, "whole number"),
        ("FN9", 1, 1, "no line 9"),
        ("*s* R1+1 R1<66 UE*s*", 1, 16, "64 deep"),
        ("UP[gone]", 1, 1, "no program gone"),
        ("G23L1", 1, 1, "no call is open"),
        ("G90|X100 H", 2, 1, "G90"),
        ("G01 X1 X2", 1, 8, "twice"),
        ("S1|G01 X1", 2, 5, "S1"),
        ("S1 X+1 X+1", 1, 8, "S0"),
        ("EAS10000000 A2S1S", 1, 13, "EAS"),
        ("ITTS0 R1ST", 1, 7, "no terminal"),
        ("PSkey PAother", 1, 7, "password"),
        ("XP01S1 X0- H|X-500 H", 2, 7, "- limit switch"),
        ("FN2 XP01S1 X0- H X-500 H|X-500 H", 2, 1, "- limit switch"),
    ],
)
def test_a_run_time_error_names_line_column_and_cause(text, line, column, phrase):
    result = minilang.run(text.replace("|", "\n"))
    assert (result.status, result.line, result.column) == ("error", line, column)
    assert phrase in result.message
    assert result.outputs == []


def test_inputs_that_are_not_bcd_are_an_error():
    assert "not BCD" in minilang.run("R1SE1-4.0", inputs=on(1, 2)).message


def test_angles_in_degrees():
    result = minilang.run("R1S30 R1SIN R2S60 R2COS R3S45 R3TAN R4S90 R4TAN", angles="degrees")
    assert result.registers == {1: 0.5, 2: 0.5, 3: 1, 4: 90}
    assert "infinite" in result.message


def test_a_seed_repeats_random_numbers():
    first, again, other = (minilang.run("R1RAND R2RAND", seed=seed).registers for seed in (1, 1, 2))
    assert first == again != other
    assert all(isinstance(value, int) and 0 <= value <= 2**32 for value in first.values())


def test_analog_inputs_follow_their_schedule():
    result = minilang.run("R1SAD1 T1000 R2SAD1 R3SAD2", analog=[(1, 512, 0), (1, 7, 0.5)])
    assert result.registers == {1: 512, 2: 7}


def test_a_move_that_s0_never_started_is_mentioned():
    result = minilang.run("S1 X+100")
    assert (result.status, result.axes["X"].position) == ("finished", 0)
    assert "S0" in result.message


@settings(max_examples=150)
@given(st.lists(st.lists(st.sampled_from(PROGRAM_FORMS), max_size=4), max_size=8))
def test_any_valid_words_give_a_result(lines):
    body = [[w for w in line if w not in ("*top*", "G98L5")] for line in lines]
    text = "*top* G98L5\n" + "\n".join(map(" ".join, body))
    result = minilang.run(text, max_time=3, registers={12: 34, 34: 2, 2: 3}, inputs=on(1, 2, 3))
    assert math.isfinite(result.time)
    assert (result.status in ("error", "stalled")) == bool(result.diagnostics)
