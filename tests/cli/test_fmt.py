import pytest

from tests.support import SAMPLES, cli

AT_30 = 29 * " "


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("  x+100\t h \n", "X+100 H\n"),
        ("xa–5 r1bV1a0 ev1s x−5vve2r\n", "XA-5 R1Bv1A0 Ev1S X-5vvE2R\n"),
        ("*Loop* n*Loop* up[Stage] <a  – b>w1\n", "*Loop* N*Loop* UP[Stage] <a  – b>W1\n"),
        ("r001s1.50 1p14s2\n", "R001S1.50 1P14S2\n"),
        ("x+1   r1s1,5  wibble\n", "X+1 r1s1,5 wibble\n"),
        ("g1(cut)x5\n", "G1 (cut) X5\n"),
        ("\n  \n  ; note  \n\n", "\n\n; note\n\n"),
        ("h ;one\n  ;two\n;three\n", f"H{AT_30[1:]};one\n{AT_30};two\n;three\n"),
        (f"h ;a\n{'T1 ' * 11};b\n", f"H{' ' * 34};a\n{'T1 ' * 11}  ;b\n"),
        ("h\r\nh\rh\nh", "H\r\nH\rH\nH"),
        ("h\r \nn3\n ", "H\r \nN3\n "),
    ],
)
def test_layout(before, after):
    assert cli("fmt", "-", input=before.encode()).stdout_bytes == after.encode()


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_an_apr_keeps_its_encoding_line_ends_and_trailer(tmp_path, encoding):
    trailer = "\r\n\r\n$1,7\r\n  50 µm – x+1  \r\n\x1a"
    path = tmp_path / "a.apr"
    path.write_bytes(f"x–5  <Maß>w1\r\n{trailer}".encode(encoding))
    assert cli("fmt", path).exit_code == 0
    assert path.read_bytes() == f"X-5 <Maß>W1\r\n{trailer}".encode(encoding)


def test_a_file_that_would_read_back_in_another_encoding_is_left_alone(tmp_path):
    path, content = tmp_path / "a.mlg", "X–5 <Ã¤>W1".encode("cp1252")
    path.write_bytes(content)
    assert cli("fmt", path).exit_code == 2
    assert path.read_bytes() == content


def test_check_and_diff_write_nothing(tmp_path):
    path = tmp_path / "a.mlg"
    path.write_text("H\nx+1\n")
    checked, diffed = cli("fmt", tmp_path, "--check"), cli("fmt", tmp_path, "--diff")
    assert (checked.exit_code, checked.stdout) == (1, f"would reformat {path}\n")
    assert (diffed.exit_code, diffed.stdout.splitlines()[-3:]) == (1, [" H", "-x+1", "+X+1"])
    assert path.read_text() == "H\nx+1\n"


def test_the_samples_are_tidy():
    result = cli("fmt", SAMPLES, "--diff")
    assert (result.exit_code, result.stdout) == (0, "")
