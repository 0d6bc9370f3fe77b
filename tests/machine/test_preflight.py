import pytest

import minilang
from minilang.machine.checks.preflight import preflight
from minilang.machine.file.loader import load_machine
from tests.machine.bench import MIXED, written


@pytest.fixture(scope="module")
def machine(tmp_path_factory):
    more = '103 = "mc/E5"\n[axes.W]\ntravel = [0, 9]\n' + "\n".join(
        f'{key} = "mc/V{number}"'
        for number, key in enumerate(["target", "start", "stop", "position", "moving", "speed"], 1)
    )
    return load_machine(written(tmp_path_factory.mktemp("preflight"), MIXED + more))


@pytest.mark.parametrize(
    ("program", "word", "message"),
    [
        ("X+1 5+1", "5+1", "no axis 5"),
        ("R1S5P20", "R1S5P20", "no axis 5"),
        ("E1S3S", "E1S3S", "no input 3"),
        ("X+5vE7S", "X+5vE7S", "no input 7"),
        ("AG1S00000000", "AG1S00000000", "no output 2, 3, 4"),
        ("M03", "M03", "no output 2"),
        ("R1SAD2", "R1SAD2", "no analog input 2"),
        ("R1SR103 R103+1", "R103+1", "read-only"),
        ("Z0-", "Z0-", "cannot home"),
        ("G74", "G74", "cannot home"),
        ("ZMA", "ZMA", "power stage"),
        ("ZC", "ZC", "cannot be reset"),
        ("CR", "CR", "cannot be reset"),
        ("Z=H Z=I+", "Z=I+", "limit switches"),
        ("R1SZP14 ZP14S100", "ZP14S100", "P14"),
        ("R1SXP49", "R1SXP49", "P49"),
        ("Z+5vvE1S Z+5vE1S", "Z+5vE1S", "cannot creep"),
        ("XL+ YL+", "YL+", "no end"),
        ("ZL-", "ZL-", "no target"),
        ("WP14S400 WL+ WP14S500 WS WP14S600", "WP14S500", "change speed"),
        ("G00 Z1\nG01 X1\nZ+2 H\nG92 Z0\nX3 Z3\nG00 Z4", "Z3", "G01"),
        ("#vF1", "#vF1", "keys"),
        ("IBSdemo", "IBSdemo", "sets up a controller"),
    ],
)
def test_what_cannot_be_served_is_pointed_at(machine, program, word, message):
    [error] = preflight([minilang.parse(program)], machine)
    line = program.splitlines()[error.span.line - 1]
    assert line[error.span.column - 1 : error.span.end_column - 1] == word
    assert message in error.message and error.help


def test_what_the_host_does_itself_needs_nothing_of_a_device(machine):
    program = "ZP03S0.5 ZP16S0 ZP23S99 ZL+ ZSN ZP20S0 ZP25S1 R1ST G04T1 <hi>W1 D1R1"
    assert preflight([minilang.parse(program)], machine) == []


def test_an_entry_needs_someone_to_type_it(machine):
    [error] = preflight([minilang.parse("R1ST")], machine, entries=False)
    assert "--set" in error.help


@pytest.mark.parametrize("mode", [{}, {"dry_run": True}])
def test_a_run_is_refused_with_every_line_concerned_and_no_port_opened(machine, tmp_path, mode):
    written(tmp_path, "Y+1\nZ0-\nUE", "part.mlg")
    program = written(tmp_path, "X+1\nUP[part]\nUP[gone]\nXP14S99999\nR1001S1\nA9S", "main.mlg")
    result = minilang.run(program, machine=machine.path, **mode)
    places = [(error.path[-8:-4], error.span.line) for error in result.diagnostics]
    assert places == [("main", 3), ("main", 4), ("main", 5), ("main", 6), ("part", 2)]
    assert not result.started


def refused_words(machine, text):
    program = minilang.parse(text.replace(" / ", "\n"))
    spans = [error.span for error in preflight([program], machine)]
    return [word.text for word in program.words() if word.span in spans]


@pytest.mark.parametrize(
    "text",
    [
        "R101=1 NN3 / G01 Y10 M02 / Z+10",
        "N3 / G01 Y10 / Z+10",
        "G01 Y10 N4 / Z+10 / PE / G00 N2",
        "G01 Y10 / U4 / Z+10 M02 / G00 UE",
        "G01 Y10 / G00 Z+10",
        "G01 Y10 / Z+10 G00",
        "R1S0 / *A* Z+10 / G01 Y10 / R1=1 NE*A*",
        "NR101 / Z+10 M02 / G00 Y1",
        "FN*H* G01 Y10 M02 / *H* G00 / Z+10",
        "R101=1 NN3 / WL+ PE / WP14S500",
        "WL+ U3 / WP14S500 PE / WS UE",
    ],
)
def test_a_word_that_no_path_puts_at_risk_is_accepted(machine, text):
    assert refused_words(machine, text) == []


@pytest.mark.parametrize(
    ("text", "word"),
    [
        ("R101=1 NN3 / G01 Y10 / Z+10", "Z+10"),
        ("G01 Y10 / R101=1 NN4 / G00 / Z+10", "Z+10"),
        ("G00 / *A* Z+10 / G01 Y10 / R101=1 NE*A*", "Z+10"),
        ("U3 / Z+10 M02 / G01 UE", "Z+10"),
        ("Z+10 G01", "Z+10"),
        ("R102S0 R102=0 NE3 / G01 / Z+10", "Z+10"),  # the device may change R102
        ("N3 / Z+10 M02 / G01 NR101", "Z+10"),
        ("UR101 / Z+10 M02 / G01 UE", "Z+10"),
        ("FN*H* N3 / *H* Z+10 M02 / G01 Y10", "Z+10"),
        ("PE / G01 / Z+10", "Z+10"),
        ("WL+ N3 / PE / WP14S500", "WP14S500"),
        ("WL+ U2 PE / WP14S500 UE", "WP14S500"),
    ],
)
def test_a_word_that_some_path_puts_at_risk_is_refused(machine, text, word):
    assert refused_words(machine, text) == [word]


def test_the_worst_is_assumed_where_the_analysis_gives_up(machine, monkeypatch):
    monkeypatch.setattr("minilang.dataflow.propagation._VISITS_BEFORE_GIVING_UP", -1000)
    assert refused_words(machine, "G00 / Z+10 / WP14S500 / G01 Y1 / WL+") == ["Z+10", "WP14S500"]


def test_g01_holds_in_a_called_program(machine, tmp_path):
    written(tmp_path, "Z+10\nUE", "part.mlg")
    program = written(tmp_path, "G01 Y10\nUP[part]", "main.mlg")
    [error] = minilang.run(program, machine=machine.path, dry_run=True).diagnostics
    assert error.path.endswith("part.mlg") and "G01" in error.message


def test_an_axis_of_signals_moves_on_the_path_without_g01(machine):
    text = "R101=1 NN3\nG01 Y10 M02\nZ+10"
    result = minilang.run(text, machine=machine.path, dry_run=True)
    assert result.started and not result.message
