"""The report in a real browser: the path view, the registers and playback."""

from itertools import pairwise

import pytest

from tests.recording.browser import browse, needs_browser

pytestmark = needs_browser

# 20 by 20 points, 10 µm apart and 20 mm from home.
SCAN = """XP03S0.001 YP03S0.001 ZP03S0.001 XP02S2 YP02S2 ZP02S2
R3S1234.56789 ZA1 H
*ROW* R1S0 R21SR2 R21*0.01 R21+20 YAR21
*POINT* R20SR1 R20*0.01 R20+20 XAR20 H
A3S T20 A3R R12+1
R1+1 R1<20 NE*POINT*
R2+1 R2<20 NE*ROW*
XA0 YA0 H A1S
"""

USER = """
const pairs = (selector, pattern) => [...$(selector).getAttribute("d").matchAll(pattern)]
  .map((found) => [Number(found[1]), Number(found[2])]);
const dots = () => pairs("#plane .rest", /L([-\\d.]+) ([-\\d.]+)/g);
const marks = (layer = "g") =>
  pairs(`#plane ${layer} .switch-on`, /M([-\\d.]+) ([-\\d.]+)/g).length;
const choose = (id, value) => {
  $(id).value = value;
  $(id).dispatchEvent(new Event(id === "#slider" ? "input" : "change"));
};
const value = (register) => $(`#${register} span`).textContent;
const curves = () => [...document.querySelectorAll(".lane.register .title")]
  .map((title) => title.firstChild.textContent);
const view = $("#plane"), { left, top } = view.getBoundingClientRect();

seen.opened = { dots: dots(), marks: marks(), note: $("#path-note").textContent };
const [x, y] = dots()[210];
fire(view, "pointermove", left + x, top + y);
seen.pointed = ["R12", "R1", "R2", "R3"].map(value);
const wheel = { deltaY: -300, clientX: left + x, clientY: top + y };
view.dispatchEvent(new WheelEvent("wheel", wheel));
seen.zoomed = dots();
fire(view, "pointerdown", left + x, top + y);
fire(view, "pointermove", left + x + 7, top + y + 5);
fire(view, "pointerup");
seen.panned = dots();
$("#fit-all").click();
seen.all = { dots: dots().length, marks: marks(), note: $("#path-note").textContent };
choose("#mark-choice", "1");
seen.oneOutput = marks();
choose("#mark-choice", "3");
choose("#plane-choice", "XZ");
seen.titles = [...view.querySelectorAll("text")].slice(-2).map((text) => text.textContent);
seen.sideways = { markWidth: 2 * $("#plane .switch-on").getAttribute("d").match(/l([\\d.]+)/)[1] };
seen.sideways.work = workArea([1, 2, 3, 4, 5].map((x) => [x, 0]), [[-99, 5], [0, 500]], false);
choose("#plane-choice", "XY");

fire($("#line-5 th"), "pointermove");
seen.afterLine = [value("R12"), $(".changed").id];
seen.curves = [curves()];
$("#R3").click();
seen.curves.push(curves());

seen.stepped = [];
for (const button of ["#next", "#next", "#next", "#previous"]) {
  $(button).click();
  seen.stepped.push(Number($(".active th").textContent));
}
const chart = $("#chart"), box = chart.getBoundingClientRect();
fire(chart, "pointerdown", box.left + box.width * 0.3);
fire(chart, "pointerup", box.left + box.width * 0.35);
choose("#slider", 0.9);
seen.followed = [Boolean($("#chart .cursor").getAttribute("d")), $("#unzoom").hidden];
$("#unzoom").click();
const frames = [];
window.requestAnimationFrame = (advance) => frames.push(advance);
choose("#slider", 0);
choose("#speed", 10);
$("#play").click();
for (const milliseconds of [500, 2500]) frames.pop()(milliseconds);
seen.playing = [$("#moment").textContent, $("#play").textContent, value("R12"), marks("g + g")];
frames.pop()(1e6);
seen.played = [$("#play").textContent, value("R12"), marks("g + g"), frames.length];
"""


def pitch(dots):
    return min(b - a for a, b in pairwise(sorted({x for x, _ in dots})))


def has_dot_at(dots, x, y):
    return any(dot == pytest.approx([x, y], abs=1.5) for dot in dots)


def test_a_small_scan_far_from_home_can_be_seen_and_played(tmp_path):
    seen = browse(tmp_path, SCAN, USER)
    assert seen["errors"] == []

    dots = seen["opened"]["dots"]
    assert (len(dots), seen["opened"]["marks"]) == (400, 400)
    assert pitch(dots) > 10  # pixels
    assert seen["opened"]["note"] == "1 stop out of view"
    assert seen["pointed"] == ["210", "10", "10", "1234.56789"]

    x, y = dots[210]
    assert pitch(seen["zoomed"]) == pytest.approx(2 * pitch(dots), abs=0.5)
    assert has_dot_at(seen["zoomed"], x, y)
    assert has_dot_at(seen["panned"], x + 7, y + 5)
    assert seen["all"] == {"dots": 401, "marks": 401, "note": ""}
    assert seen["oneOutput"] == 1
    assert seen["titles"] == ["X, mm", "Z, mm"]
    assert seen["sideways"]["markWidth"] > 8  # pixels, though 20 marks share each place
    assert seen["sideways"]["work"] == [[1, 5], [0, 500]]

    assert seen["afterLine"] == ["1", "R12"]
    before, after = seen["curves"]
    assert set(after) - set(before) == {"R3"}

    assert seen["stepped"] == [1, 2, 3, 2]
    assert seen["followed"] == [True, False]
    caption, button, points, marks = seen["playing"]
    assert (caption[:8], button) == ("20.000 s", "Pause")
    assert 0 < int(points) < 400
    assert marks - int(points) in (0, 1)
    assert seen["played"] == ["Play", "400", 400, 0]
