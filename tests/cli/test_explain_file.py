import pytest

from tests.support import SAMPLES, cli


@pytest.fixture
def explained(tmp_path):
    def run(text):
        (tmp_path / "a.mlg").write_text(text, encoding="utf-8")
        done = cli("explain", tmp_path / "a.mlg")
        assert done.exit_code == 0, done.stderr
        return [" ".join(row.split()) for row in done.stdout.splitlines()]

    return run


def test_each_line_is_followed_by_its_words_and_the_end_by_who_uses_what(explained, tmp_path):
    (tmp_path / "minilang.toml").write_text('names = { R1 = "count", A3 = "lamp" }')
    assert explained("R1S0 ; start\nR1+1 A3S\n\nN-2") == [
        "1 | R1S0 ; start",
        "| R1S0 Sets R1 (count) to 0.",
        "2 | R1+1 A3S",
        "| (reached from line 4)",
        "| R1+1 Adds 1 to R1 (count).",
        "| A3S Turns output 3 (lamp) on.",
        "3 |",
        "4 | N-2",
        "| N-2 Jumps 2 lines up. That is line 2.",
        "",
        "Register or port Set on line Read on line",
        "R1 (count) 1, 2 2",
        "A3 (lamp) 2 -",
    ]


@pytest.mark.parametrize(
    ("text", "phrase"),
    [
        ("R1S3 NR1\nH\nPE", "That is line 3."),
        ("UP[b]N*GO*", "That is line 2 of b.mlg."),
        ("N*GONE*", "That target does not exist."),
        ("N9", "That target does not exist."),
        ("XQQ H", "XQQ This is not an instruction: "),
        ("G90\nX-5", "X-5 Moves axis X to position -5,"),
        ("X5 G90", "X5 Moves axis X to position 5,"),
        ("G90 X1\nG91\nX5", "X5 Moves axis X by +5"),
        ("G92 X5", "X5 Sets P20 of axis X to 5,"),
        ("G00 E^1S NE3\nG90\nX5", "X5 Moves axis X to position 5 under G90, or by"),
        ("R[R2]S1", "R2 - 1"),
        ("H ; \x1b[2J", "H ; \ufffd[2J"),
    ],
)
def test_a_word_is_explained_as_it_stands(explained, tmp_path, text, phrase):
    (tmp_path / "b.mlg").write_text("PE\n*GO* UE")
    assert phrase in " ".join(row.removeprefix("| ") for row in explained(text))


def test_the_vendor_editors_comments_stand_beside_their_lines():
    assert " 9 | XA1000 H A1S  ; Filter 1: 50 µm" in cli("explain", SAMPLES / "filters.apr").stdout


def test_a_file_is_told_from_an_instruction(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("H", "old.txt"):
        (tmp_path / name).write_text("PE")
    assert cli("explain", "H").stdout.startswith("H: ")
    assert cli("explain", "old.txt").stdout.startswith("1 | PE")
    missing = cli("explain", "gone.mlg")
    assert missing.exit_code == 2
    assert "cannot read gone.mlg" in missing.stderr
