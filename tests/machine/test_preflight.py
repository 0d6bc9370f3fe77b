from random import Random

import pytest

import minilang
from minilang.machine.checks.preflight import preflight
from minilang.machine.dry_run import simulated_machine
from minilang.machine.file.loader import load_machine
from minilang.runtime.controller import Options
from minilang.simulation.runner import run_simulated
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
        ("U3 / Z+10 M02 / G01 UE", "Z+10"),
        ("Z+10 G01", "Z+10"),
        ("R102S0 R102=0 NE3 / G01 / Z+10", "Z+10"),  # the device may change R102
        ("PE / G01 / Z+10", "Z+10"),
        ("N3 / Z+10 M02 / G01 N2", "Z+10"),
        ("R1S0 / *A* Z+10 / G01 Y10 / R1+1 R1<2 NE*A*", "Z+10"),
        ("FN*H* G01 Y10 M02 / *H* Z+10", "Z+10"),
        ("R101=1 NN3 / WL+ / WP14S500", "WP14S500"),
    ],
)
def test_a_word_at_risk_for_certain_or_by_both_text_and_path_is_refused(machine, text, word):
    assert refused_words(machine, text) == [word]


@pytest.mark.parametrize(
    ("text", "registers"),
    [
        ("G01 Y10 / R101=1 NN4 / G00 / Z+10", {101: 1}),
        ("G00 / *A* Z+10 / G01 Y10 / R101=1 NE*A*", {}),
        ("N3 / Z+10 M02 / G01 NR101 / Y10", {101: 4}),
        ("UR101 / Z+10 M02 / G01 UE / UE", {101: 4}),
        ("FN*H* N3 / *H* Z+10 M02 / G01 Y10", {}),
        ("N3 / Z+10 M02 / G01 R101=1 NE2", {}),
        ("WL+ N3 / PE / T5000 WP14S500", {}),  # by then it stands at the end of its travel
    ],
)
def test_a_program_that_works_is_not_refused_for_a_path_it_may_not_take(machine, text, registers):
    text = text.replace(" / ", "\n")
    result = minilang.run(text, machine=machine.path, dry_run=True, registers=registers)
    assert result.status == "finished"


def test_the_run_refuses_the_word_if_it_does_take_that_path(machine):
    result = minilang.run("G01 Y10\nR101=1 NN4\nG00\nZ+10", machine=machine.path, dry_run=True)
    assert (result.started, result.status, result.line) == (True, "error", 4)
    assert "G01" in result.message and result.axes["Z"].max == 0


def test_random_programs_without_branches_on_unknowns_are_refused_if_they_would_fail(machine):
    random = Random(1)
    words = ["G00", "G01", "G01 Y1", "Z+1", "Z+1", "N{}", "N{}", "U{}", "UE", "PE"]
    failing = 0
    for _ in range(150):
        text = "\n".join(random.choice(words).format(random.randint(1, 6)) for _ in range(6))
        program, simulator = minilang.parse(text), simulated_machine(machine)
        result = run_simulated(program, Options(), machine=simulator, max_time_s=0.5)
        if "G01" in (result.message or ""):
            failing += 1
            assert result.line in [error.span.line for error in preflight([program], machine)], text
    assert failing > 10


def test_random_programs_are_refused_above_every_g01_only_if_each_run_fails(machine):
    random = Random(2)
    words = ["G00", "N{}", "N{}", "U{}", "R101=1 NE{}", "NR101", "FN{}", "Z+1", "Z+1"]
    refused = 0
    for _ in range(200):
        lines = [random.choice(words) for _ in range(3)] + ["G01", random.choice(words[:7])]
        program = minilang.parse("\n".join(line.format(random.randint(1, 5)) for line in lines))
        if preflight([program], machine):
            refused += 1
            for value in range(6):
                options, simulator = Options({101: value}), simulated_machine(machine)
                result = run_simulated(program, options, machine=simulator, max_time_s=1)
                assert result.status == "error", program.text
    assert refused > 3


def test_the_text_decides_where_the_analysis_gives_up(machine, monkeypatch):
    monkeypatch.setattr("minilang.dataflow.propagation._VISITS_BEFORE_GIVING_UP", -1000)
    text = "G00 / Z+10 / WP14S400 / R101=1 NE1 / G01 Z+20 / WL+ WP14S500"
    assert refused_words(machine, text) == ["Z+20", "WP14S500"]


def test_g01_holds_in_a_called_program(machine, tmp_path):
    written(tmp_path, "Z+10\nUE", "part.mlg")
    program = written(tmp_path, "G01 Y10\nUP[part]", "main.mlg")
    [error] = minilang.run(program, machine=machine.path, dry_run=True).diagnostics
    assert error.path.endswith("part.mlg") and "G01" in error.message


def test_an_axis_of_signals_moves_on_the_path_without_g01(machine):
    text = "R101=1 NN3\nG01 Y10 M02\nZ+10"
    result = minilang.run(text, machine=machine.path, dry_run=True)
    assert result.started and not result.message
