import pytest

import minilang
from minilang.compiler.image import image_of, limit_problems
from tests.support import SAMPLES, cli


@pytest.mark.parametrize(
    ("source", "image"),
    [
        ("x+100   h\ta1s", b"X+100 H A1S\r"),
        ("X+1 ; out\n(back)\n%\n\nX-1 (home) H\n", b"X+1\r\r\r\rX-1 H\r"),
        ("EV1S2R X+5VVE1S x+5ve2r R1BV1a #V1 #vf2", b"Ev1S2R X+5vvE1S X+5vE2R R1Bv1A #v1 #vF2\r"),
        ("X\u2013100\u00a0R1BE1\u22128", b"X-100 R1BE1-8\r"),
        ("R007S0012.500 XP14S4000.000000 G01 X.5", b"R007S0012.500 XP14S4000.000000 G01 X.5\r"),
        ("[R1]BE1-8", b"R[R1]BE1-8\r"),
        ("<5 µm; Tür (auf) – €>w1", b"<5 \xb5m; T\xfcr (auf) \x96 \x80>W1\r"),
        ("<Tu\u0308r>W1", b"<T\xfcr>W1\r"),
        ("*Loop* n*LOOP*\nu*loop* up[Other]", b"*Loop* N*Loop*\rU*Loop* UP[Other]\r"),
        ("*N* NN*n*", b"*N* NN*N*\r"),
        ("G22L05 M2\nG98L5 G99", b"G22L5 M2\rG98L5 G99\r"),
        ("X+1\r\nH\r\n\r\n\r\n$1,1\r\nX+5 is a comment\r\n", b"X+1\rH\r"),
        ("X+1\n\n; the end\n\n", b"X+1\r"),
        ("N3\n\n\n\n", b"N3\r\r\r"),
        ("\nNE+2\n\n\n\n", b"\rNE+2\r\r\r"),
        ("FN2\n\n\n", b"FN2\r\r"),
        ("NR1\n\n\n", b"NR1\r\r\r"),
        ("N-R1\n\n\n", b"N-R1\r\r\r"),
        ("NP[program]N2\n\n\n", b"NP[program]N2\r\r"),
        ("NP[other]N2\n\n\n", b"NP[other]N2\r"),
        ("", b""),
    ],
)
def test_image(source, image):
    assert minilang.compile(source) == image


def test_programs_stored_together_name_each_others_lines_and_labels(tmp_path):
    (tmp_path / "main.mlg").write_text("UP[SUB]N*PARK* UP[sub]N3")
    (tmp_path / "sub.mlg").write_text("*Park* UE\n\n\n\n")
    main, sub = (minilang.parse(tmp_path / name) for name in ("main.mlg", "sub.mlg"))
    assert minilang.compile(main) == b"UP[SUB]N*Park* UP[sub]N3\r"
    assert image_of(sub, [main]) == b"*Park* UE\r\r\r"


def labels(count):
    return "".join(f"*L{number}*\n" for number in range(count))


def filling(size_bytes):
    """One line of text: `<`, `>W1` and CR take five bytes."""
    return f"<{'x' * (size_bytes - 5)}>W1"


@pytest.mark.parametrize(
    ("fits", "does_not", "rule", "line"),
    [
        ("H\n" * 2000 + "\n; end\n", "H\n" * 2001, "too-many-lines", 2001),
        (labels(100), labels(101), "too-many-labels", 101),
        (filling(131072) + " ; free", filling(131073), "program-too-large", 1),
        ("*abcdef*", "H\n*abcdefg*", "label-too-long", 2),
        ("UP[a]N*abcdef*", "UP[a]N*abcdefg*", "label-too-long", 1),
        ("UP[abcdefgh]", "UP[abcdefghi]", "name-too-long", 1),
        ("IBSabcdefgh", "IBSabcdefghi", "name-too-long", 1),
        ("PSabcdefgh", "PSabcdefghi", "name-too-long", 1),
        ("<\u00b5>W1", "<\u03bc>W1", "unsendable-text", 1),
        ("D1<a b>", "D1<a\x03b>", "unsendable-text", 1),
        ("<a b>W1", "<a\tb>W1", "unsendable-text", 1),
    ],
    ids=lambda value: str(value)[:16],
)
def test_limits(fits, does_not, rule, line):
    assert limit_problems(minilang.parse(fits)) == []
    with pytest.raises(minilang.ProgramError) as caught:
        minilang.compile(does_not)
    assert [(found.rule, found.span.line) for found in caught.value.diagnostics] == [(rule, line)]


@pytest.mark.parametrize("source", ["X+", "N*gone*", "QPE", "R1001S1", "R1S1,5"])
def test_a_wrong_program_is_not_compiled(source):
    with pytest.raises(minilang.ProgramError, match=":1:1: error"):
        minilang.compile(source)


@pytest.mark.parametrize("name", ["drill.din", "filters.apr", "raster.mlg"])
def test_an_image_means_what_its_source_does(name):
    image = minilang.compile(SAMPLES / name)
    source, built = (minilang.run(each, max_time=20) for each in (SAMPLES / name, image))
    assert (built.time, built.line, built.axes) == (source.time, source.line, source.axes)
    assert minilang.compile(image) == image


def test_build_writes_the_bytes_or_nothing(tmp_path):
    source, output = tmp_path / "a.mlg", tmp_path / "a.bin"
    source.write_text("<ü>w1 ; hello\nh\n", "utf-16")
    assert cli("build", source).stdout_bytes == b"<\xfc>W1\rH\r"
    assert cli("build", source, "-o", output).exit_code == 0
    assert cli("build", source, "-o", source).exit_code == 2
    source.write_text("X+")
    result = cli("build", source, "-o", output)
    assert (result.exit_code, result.stdout) == (1, "")
    assert "a.mlg:1:1" in result.stderr
    assert output.read_bytes() == b"<\xfc>W1\rH\r"
