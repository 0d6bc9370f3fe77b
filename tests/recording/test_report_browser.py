"""The report in a real browser: times, lines and users' text."""

import pytest

from tests.recording.browser import browse, needs_browser

pytestmark = needs_browser

MARKUP = "</script><script>window.injected = 1</script><img onerror='window.injected = 1'><!--"
# Line 1 moves until 3.331 s, line 2 waits until 4.333 s, and line 3 moves until 7.664 s.
PROGRAM = f"""X+10000 H ; {MARKUP}
A1S T1000
G01 Y10000
A1R </script>W1 D1<&amp; {{{{ 7*7 }}}}> PE
A2S
"""

USER = """
// The scale is read off the drawn labels, as a person would read it.
const labelX = (text) => {
  const label = [...document.querySelectorAll("#chart > text")].find((t) => t.textContent === text);
  return $("#chart").getBoundingClientRect().left + Number(label.getAttribute("x"));
};
const [x0, x2] = [labelX("0 s"), labelX("2 s")], xAt = (time) => x0 + (x2 - x0) * time / 2;
const timeAt = (x) => (x - x0) / (x2 - x0) * 2;
const state = () => ({
  line: Number($(".active th")?.textContent) || null,
  caption: $("#moment").textContent,
  readings: [...document.querySelectorAll(".reading")].map((text) => text.textContent),
});
const marked = () => {
  const box = $(".marked").getBoundingClientRect();
  return [timeAt(box.left), timeAt(box.right)];
};
for (const time of [1.9, 3.8, 6]) {
  fire($("#chart"), "pointermove", xAt(time));
  seen[time] = state();
}
fire($("#chart"), "pointerleave");
seen.left = state();
for (const line of [2, 3, 5]) {
  fire($(`#line-${line} th`), "pointermove");
  seen[`line ${line}`] = { ...state(), marked: marked(), trail: $(".trail").getAttribute("d") };
}
const upright = $("#plane .G01").getBoundingClientRect();
fire($("#plane"), "pointermove", upright.left, upright.top + upright.height / 2);
seen.path = state();
fire($("#chart"), "pointerdown", xAt(3.8));
fire($("#chart"), "pointerup", xAt(3.8));
fire($("#chart"), "pointerleave");
seen.held = { ...state(), hash: location.hash };
fire($("#chart"), "pointerdown", xAt(3.4));
fire($("#chart"), "pointerup", xAt(4.2));
fire($("#chart"), "pointermove", xAt(0.5));
seen.zoomed = state();
$("#unzoom").click();
fire($("#chart"), "pointermove", xAt(0.5));
seen.unzoomed = state();
seen.text = {
  injected: window.injected ?? null,
  elements: [document.images.length, document.scripts.length],
  line: $("#line-1 td:last-child").textContent,
  display: $("#display div").textContent,
  serial: $(".ending code").textContent,
};
"""


# One test, since each worker of a parallel run would start a browser of its own.
def test_the_page_links_times_and_lines_and_keeps_text_as_text(tmp_path):
    seen = browse(tmp_path, PROGRAM, USER)
    assert seen["errors"] == []

    # A moment shows its line, and the values then: X, its speed, Y, its speed, output 1.
    assert [seen[time]["line"] for time in ("1.9", "3.8", "6")] == [1, 2, 3]
    assert float(seen["1.9"]["readings"][0]) == pytest.approx(1980 + 4000, abs=100)
    assert seen["1.9"]["readings"][1:] == ["4000", "0", "0", "off"]
    assert seen["3.8"]["readings"] == ["10000", "0", "0", "0", "on"]
    assert seen["3.8"]["caption"].endswith("s · line 2: A1S T1000")
    assert seen["left"]["line"] is None

    # A line shows its moments, and its part of the path.
    assert seen["line 2"]["marked"] == pytest.approx([3.331, 4.333], abs=0.05)
    assert seen["line 3"]["marked"] == pytest.approx([4.333, 7.664], abs=0.05)
    assert [bool(seen[f"line {line}"]["trail"]) for line in (2, 3)] == [False, True]
    assert seen["line 5"]["line"] is None

    # So does a place on the path.
    assert seen["path"]["line"] == 3
    assert float(seen["path"]["readings"][2]) == pytest.approx(5000, abs=150)

    assert seen["held"]["line"] == 2
    assert float(seen["held"]["hash"].removeprefix("#t=")) == pytest.approx(3.8, abs=0.05)
    assert (seen["zoomed"]["line"], seen["unzoomed"]["line"]) == (2, 1)

    assert seen["text"] == {
        "injected": None,
        "elements": [0, 4],  # the page's two scripts, and the two of this test
        "line": f"X+10000 H ; {MARKUP}",
        "display": "/script",
        "serial": "&amp; {{ 7*7 }}",
    }
    assert seen["1.9"]["caption"].endswith(MARKUP)
