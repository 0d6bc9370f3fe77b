import json
import math
import random
import re
from dataclasses import replace
from html import unescape
from itertools import accumulate

import pytest

import minilang
from minilang.recording.events import Event
from minilang.recording.lines import LineTally
from minilang.recording.recorder import Recorder
from minilang.recording.report import path as path_module
from minilang.recording.report import switches as switches_module
from minilang.recording.report import timeline as timeline_module
from minilang.recording.report.page import duration, render
from minilang.recording.report.path import PlanePath
from minilang.recording.report.series import Curve, Spans
from minilang.recording.report.switches import OutputSwitch
from minilang.recording.report.timeline import Timeline
from minilang.runtime.controller import Options
from minilang.simulation.runner import run_simulated
from tests.support import SAMPLES, cli

MACHINE = """
[devices.mcc]
driver = "mcc"
port = "COM1"
[axes.X]
device = "mcc"
id = 1
travel = [-100, 2000]
switches = [-150, 2100]
parameters = { P02 = 2, P03 = 0.01, P09 = 100000, P10 = 4000, P15 = 100000 }
"""


class Page:
    def __init__(self, html):
        self.html = html
        found = re.search('type="application/json">(.*?)</script>', html)
        self.data = found and json.loads(found[1])

    def text(self, pattern):
        """The words inside the first match."""
        markup = re.search(pattern, self.html, re.DOTALL)[0]
        return " ".join(unescape(re.sub("<[^>]*>", " ", markup)).split())

    def row(self, key):
        return self.text(f'<tr id="line-{key}".*?</tr>')

    def extents(self, index):
        return self.text(f'<tr class="axis-{index}".*?</tr>')

    @property
    def head(self):
        return self.text("<header>.*<main")

    def segments(self, style):
        return [tuple(s[1:5]) for s in self.data["planes"][0]["segments"] if s[0] == style]


@pytest.fixture
def report(tmp_path):
    def run(source, *options, exit_code=0):
        if isinstance(source, str):
            (tmp_path / "demo.mlg").write_text(source, encoding="utf-8")
            source = tmp_path / "demo.mlg"
        done = cli("run", source, "--report", tmp_path / "out.html", *options)
        assert done.exit_code == exit_code, done.stderr
        return Page((tmp_path / "out.html").read_text(encoding="utf-8"))

    return run


def test_the_head_and_the_listing_give_counts_and_times(report):
    page = report("X+10000 H\nU*S* NW2 ; thrice\nPE\n*S*\nT99 UE\nA1S")
    assert re.search(
        r"demo.mlg Finished .* Cycle time 3\.641 s Moves 1 Lines run 4 of 5", page.head
    )
    assert [page.row(line) for line in range(1, 7)] == [
        "1 1 3.331 X+10000 H",
        "2 3 0.006 U*S* NW2 ; thrice",
        "3 1 0.001 PE",
        "4 *S*",
        "5 3 0.303 T99 UE",
        "6 never run A1S",
    ]


def test_called_programs_and_the_vendor_editor_s_comments_are_listed(report):
    assert report(SAMPLES / "wafer.mlg").row(11 * 2 + 1).startswith("11 9 ")  # stage's *GOTO*
    assert report(SAMPLES / "filters.apr").row(9).endswith("A1S ; Filter 1: 50 µm aluminium")


def test_the_page_refers_to_nothing_outside_itself(report):
    html = report(SAMPLES / "drill.din").html
    assert not re.search(r"https?:|\bsrc=|\bhref=|@import|url\(", html)


@pytest.mark.parametrize("how", ["--dry-run", "--emulate"])
def test_extents_are_set_against_the_travel_without_the_reference_run(report, tmp_path, how):
    (tmp_path / "machine.toml").write_text(MACHINE)
    page = report("X0- H XA5 H XP20S0 XA-5.5 H", "--machine", tmp_path / "machine.toml", how)
    # Least, greatest, the travel's ends, the margins and the distance; P20 at the end.
    assert page.extents(0).startswith("X mm -0.5 5 -1 20 0.5 | 15 10.5 ")
    assert page.extents(0).endswith(" -5.5")
    assert "on machine.toml" in page.head
    assert page.data["simulated"] == (how == "--dry-run")


def test_the_path_tells_g01_from_rapid_and_leaves_out_homing(report):
    page = report("G74\nG90 G00 X500\nG01 X3500 Y1000\nG00 Y0")
    assert page.segments("G01") == [(500, 0, 3500, 1000)]
    assert page.segments("rapid") == [(0, 0, 500, 0), (3500, 1000, 3500, 0)]
    assert [rest[:2] for rest in page.segments("rest")] == [(500, 0), (3500, 1000), (3500, 0)]


@pytest.mark.parametrize(
    ("text", "planes"),
    [
        ("X+9 Y+9 Z+9 H", ["XY", "XZ", "YZ"]),
        ("X+9 Y0- Z+9 H", ["XZ"]),
        ("X+9 YP14S500 H", ["XY"]),
        ("X+9 H", []),
    ],
)
def test_each_pair_of_axes_that_moved_is_a_plane(report, text, planes):
    assert ["".join(plane["axes"]) for plane in report(text).data["planes"]] == planes


def test_a_switch_is_marked_once_for_each_place_also_on_the_fly(report):
    text = "A2R X0- A9S H YA70 H\nA1S A1R NW3\nX+10000 X>5000 A2S H A2R"
    rows = report(text).data["switches"]["rows"]
    assert [(output, on) for output, on, *_ in rows] == [(1, 1), (1, 0), (2, 1), (2, 0)]
    # The instruction after the wait comes up to 1 ms later, which is 4 steps.
    assert [row[3] for row in rows] == pytest.approx([0, 0, 5002, 10000], abs=3)
    assert {row[4] for row in rows} == {70}


def test_the_page_says_when_it_has_no_room_for_more_marks(report, monkeypatch):
    monkeypatch.setattr(switches_module, "MAX_SWITCHES", 10)
    page = report("X+9 Y+9 H A1S A1R NW20")
    assert len(page.data["switches"]["rows"]) == 10
    assert "only up to" in page.html


def test_registers_and_ports_have_their_names(report, tmp_path):
    (tmp_path / "minilang.toml").write_text('names = { R7 = "größe", A3 = "lamp", E1 = "go" }')
    page = report("R7S1234.56789 T8 R7*2 A3S E1S", exit_code=1)
    assert page.data["registers"][0]["curve"] == [[0, 100], [1234.56789, 2469.13578]]
    assert page.text('<button id="R7".*?</button>') == "R7 größe 2469.13578"
    assert "Outputs on 3 (lamp)" in page.text('<div class="ending">.*?</dl>')
    assert "waiting for input 1 (go)" in page.head
    assert [signal["alias"] for signal in page.data["signals"]] == ["go", "lamp"]


def test_busy_registers_keep_their_extremes_and_cost_the_rest_nothing(report, monkeypatch):
    monkeypatch.setattr(timeline_module, "MAX_REGISTER_POINTS", 300)
    page = report("R2S7 X+9 H\nR1+1 NW900\nR1S-5 R1S0 R2S8\nR1+1 NW500")
    busy, quiet = page.data["registers"]
    assert len(busy["curve"][1]) <= 300
    assert (min(busy["curve"][1]), max(busy["curve"][1]), busy["curve"][1][-1]) == (-5, 901, 501)
    assert (quiet["curve"][1], quiet["thinnedUntil"]) == ([7, 8], -1)
    assert page.data["axes"][0]["thinnedUntil"] == -1


def test_a_rapid_move_of_two_axes_is_drawn_as_they_run(report):
    corners = [segment[2:] for segment in report("G00 X20000 Y8000").segments("rapid")]
    assert corners[0] == (6020, 6020)  # where Y starts to brake, 1980 steps before its end
    assert corners[-1] == (20000, 8000)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("X+5 H\nR1/0\nA1S", "Failed .* demo, line 2: division by zero"),
        ("\nE4S", "Stalled .* demo, line 2: waiting for input 4"),
        ("A1S\nXQQ", "Not run .*demo.mlg, line 2: "),
    ],
)
def test_a_failed_run_says_why_and_marks_the_line(report, text, words):
    page = report(text, exit_code=1)
    assert re.search(words, page.head)
    assert re.search('id="line-2" class="[^"]*last bad"', page.html)


def test_the_run_s_warnings_show(report):
    assert re.search("Finished .* Warning: .*R1", report("R1S2", "--set", "R1=5").head)


def test_a_fault_that_the_program_handled_still_shows(report):
    page = report(SAMPLES / "pick.mlg", "--scenario", SAMPLES / "pick.fault.test.toml")
    assert re.search("Finished .* Axis X at .* s, line 25: overheated", page.head)


def test_a_scenario_s_unmet_expectation_shows(report, tmp_path):
    scenario = tmp_path / "demo.test.toml"
    scenario.write_text('program = "demo.mlg"\nexpect.registers.1 = 3')
    page = report("R1S2", "--scenario", scenario, exit_code=1)
    assert re.search(
        "not met: 1 .* expect.registers.1: R1 at the end: expected 3, actual 2", page.head
    )


def test_a_device_that_cannot_be_reached_gets_a_report(report, tmp_path):
    (tmp_path / "machine.toml").write_text(MACHINE.replace('"COM1"', f"'{tmp_path / 'no-port'}'"))
    page = report("X+1", "--machine", tmp_path / "machine.toml", exit_code=3)
    assert re.search("Not run .*no-port", page.head)


def test_a_huge_listing_is_cut_but_keeps_the_line_that_failed(report):
    page = report(("; " + "<&>" * 300 + "\n") * 1500 + "R1/0", exit_code=1)
    assert len(page.html.encode()) < 1_200_000
    assert page.row(1501).endswith("R1/0")
    assert "lines left out" in page.html


def test_a_long_run_keeps_its_extremes(report, monkeypatch):
    monkeypatch.setattr(timeline_module, "MAX_POINTS", 600)
    page = report("X+9 H X-9 H NW200\nXP14S9000 X+30000 H XA-77 H A7S A7R\nX+9 H X-9 H NW200")
    _, steps, speeds = page.data["axes"][0]["curve"]
    assert len(steps) < 700
    assert (min(steps), max(steps), min(speeds), max(speeds)) == (-77, 30000, -9000, 9000)
    assert page.data["signals"][0]["curve"][1] == [1, 0]
    assert f" {4 * 201 * 9 + 30000 + 30077} 9000 " in page.extents(0)
    assert "is thinned" in page.html


def test_thinning_again_and_again_keeps_a_spike_and_the_order():
    curve, noise = Curve(), random.Random(1)
    for tick in range(20_000):
        spike = {777: (5, 0), 778: (-5, 0), 9999: (0, 9)}.get(tick)
        curve.points.append((tick / 100, *(spike or (noise.random(), noise.random()))))
        if len(curve.points) > 500:
            curve.thin()
            assert len(curve.points) <= 250
    assert {(7.77, 5, 0), (7.78, -5, 0), (99.99, 0, 9)} <= set(curve.points)
    assert curve.points == sorted(curve.points)


def test_thinned_lines_keep_long_waits_and_every_line():
    program, spans = minilang.parse("H"), Spans()
    busy, other, brief, wait = (LineTally(program, number) for number in range(1, 5))
    ran = [busy, other] * 2000 + [brief] + [busy, other] * 2000 + [wait] + [busy, other] * 2000
    durations_ms = [{wait: 900, brief: 0.5}.get(line, 1) for line in ran]
    for line, end_ms, duration_ms in zip(ran, accumulate(durations_ms), durations_ms, strict=True):
        spans.points.append(((end_ms - duration_ms) / 1000, end_ms / 1000, line))
        if len(spans.points) > 200:
            spans.thin()
    assert {span[2] for span in spans.points} == {busy, other, brief, wait}
    assert (8.0005, 8.9005, wait) in spans.points


def test_a_path_with_too_many_segments_is_coarsened_and_keeps_its_shape(monkeypatch):
    monkeypatch.setattr(path_module, "MAX_SEGMENTS", 300)
    path = PlanePath(("X", "Y"))
    path.add_event(Event(0, "position", None, "X", steps=1_000_000))
    path.add_event(Event(0, "move", None, "X", "G01"))
    for index in range(1, 5001):
        for name, wave in (("X", math.cos), ("Y", math.sin)):
            steps = round(1e6 * wave(math.tau * index / 5000))
            path.add_event(Event(index, "position", None, name, steps=steps))
    path.flush()
    assert 50 < len(path.segments) <= 300
    assert all(math.hypot(x, y) == pytest.approx(1e6, rel=0.04) for _, x, y, _, _ in path.segments)
    assert {segment[1:3] for segment in path.segments} == {s[3:] for s in path.segments}


def test_the_fullest_possible_page_stays_under_5_mb():
    """Every budget used up, by the longest numbers that each can hold."""
    program = minilang.parse("X+1 Y+1 ; " + "&" * 400 + "\n" + ("; " + "&" * 400 + "\n") * 600)
    recorder, timeline = Recorder(), Timeline(("X", "Y"))
    result = run_simulated(program, Options(), recorder=recorder)
    far = -(2.0**31) + 0.25
    points = [(i * 0.04, far, -39999.99) for i in range(timeline_module.MAX_POINTS)]
    timeline.axes["X"].curve.points = points
    timeline.paths[0].segments = {
        ("rapid", far + i, far, far, far): (3600, 3600) for i in range(path_module.MAX_SEGMENTS)
    }
    for index in range(timeline_module.MAX_REGISTER_POINTS):
        timeline.registers[1 + index % 1000].points.append((index * 0.07, -math.pi * 1e200 * index))
    timeline.switches.first_times_s = {
        OutputSwitch(64, True, (far + i, far)): 3600 for i in range(switches_module.MAX_SWITCHES)
    }
    page = render(program, replace(result, time=3600), recorder, timeline, "")
    assert 3_500_000 < len(page.encode()) < 5_000_000


@pytest.mark.parametrize(
    ("seconds", "text"),
    [(3.3326, "3.333 s"), (59.9996, "1 min 00.000 s"), (3659.7, "1 h 01 min 00 s")],
)
def test_durations(seconds, text):
    assert duration(seconds) == text
