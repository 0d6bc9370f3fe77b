"""Each case is a program, with `/` for its line ends, and all its findings as `rule@line`."""

import pytest

import minilang
from tests.support import SAMPLES


def found_in(text, **options):
    source = text.replace(" / ", "\n") + "\n" if isinstance(text, str) else text
    return " ".join(f"{d.rule}@{d.span.line}" for d in minilang.check(source, **options))


FLOW = [
    ("R16S3 NR16 / A1S / A2S", "unreachable-code@2"),
    ("R5S16 R16S3 NR[R5] / A1S / A2S", "unreachable-code@2"),
    ("R1S2 N+R1 / A1S / A2S", "unreachable-code@2"),
    ("R1SAD1 NR1 / A1S PE / A2S", ""),
    ("R1SAD1 NR1 A1S / A2S", "unreachable-code@1"),
    ("R1SAD1 UR1 A1S PE / A2S UE / A3S UE", ""),
    ("R9S2 N4 / R9S3 N4 / PE / A1S NR9 / A2S", "unreachable-code@5"),
    ("PE / A1S /  / A2S / ; a remark / A3S", "unreachable-code@2"),
    ("N3 / A1S / N5 / A2S / A3S", "unreachable-code@2 unreachable-code@4"),
    ("R1S0 R1=1 NE3 / PE / A1S", ""),
    ("E^1S NE3 NN4 / A1S / A2S / A3S", "unreachable-code@2"),
    ("U3 / A1S / PE", "unreachable-code@2"),
    ("FN3 X+1 H / PE / A1S", ""),
    ("UP[other] A1S", "missing-program@1"),
    ("CR / A1S", "unreachable-code@2"),
    ("N0", "jump-outside-program@1"),
    ("A1S / E^1S NE+1", "jump-outside-program@2"),
    ("E^1S NE-1 / A1S", "jump-outside-program@1"),
    ("FN9 A1S", "jump-outside-program@1"),
    ("N2 / ; the end", ""),
    ("R1S1.5 NR1", "invalid-value@1"),
    ("R1S9 E^1S NE+1 R1S3 / NR1 / A1S", ""),
    ("U*S* U*S* / *S* A1S UE", "fall-into-subroutine@2"),
    ("A1S / G98L1 A2S G99", "fall-into-subroutine@2"),
    ("U3 U4 / PE / A1S / A2S UE", ""),
    ("U4 / E^1S NE1 NN1 /  / A1S UE", ""),
    ("X+1 H UE", "return-without-call@1"),
    ("U2 PE / UA UE", "unreachable-code@1 return-without-call@2"),
    ("G23L2 / A1S", "return-without-call@1"),
    ("U3 A1S / PE / U4 A2S UE / E^1S NN+2 G23L5 / UE / UE", ""),
    ("U2 PE / E^1S UE2 UE", "recursion@2"),
    ("U2 PE / E^1S UE3 UE / U2 UE", "recursion@2 recursion@3"),
    ("U2 U3 PE / U3 UE / A1S UE", ""),
    ("G79L1 / U4 / G80 PE / A1S UE / G98L1 U4 G99", ""),
    ("G79L1 / A1S M02 / G98L1 N1", ""),
    ("N-0", "idle-loop@1"),
    ("E^1S NE+1 / N1", "idle-loop@2"),
    ("R101=0 NE-0", ""),
    ("R1SAD1 R1W1 N-0", ""),
    ("XL+ / N-0", ""),
    ("FN3 / N-0 / A1S", ""),
    ("N*LOPP* / *LOOP* A1S", "undefined-label@1 unused-label@2"),
    ("N*LOOP / PE / *LOOP* A1S", "syntax-error@1"),
    ("G22Lab M02 / G98LAB G99", "label-case@1"),
    ("G22Labcdefg M02 / G98Labcdefg G99", "label-too-long@2"),
    ("G22L05 M02 / G98L5 G99", ""),
    ("N10 G01 X5 / N20 X6", "cam-gcode@1 cam-gcode@2"),
    ("N1 G01 X5 / N2 X-6 / N3 T1", "cam-gcode@1 cam-gcode@2 cam-gcode@3"),
    ("N10 F100", "cam-gcode@1 cam-gcode@1"),
    ("N2 X-6 / G01 X5", "unreachable-code@1"),
]

CONDITION = [
    ("NE2 / A1S", "missing-test@1"),
    ("E^1S /  / *L* E2S NE*L* NN1", ""),
    ("E^1S A1S NE1", "unused-test@1 missing-test@1"),
    ("E^1S NE+1 A1S / NN1", "missing-test@2"),
    ("E^1S N2 / NE1", "unused-test@1 missing-test@2"),
    ("E^1S UE2 UN2 PE / A1S UE", "missing-test@1"),
    ("E^1S UN2 UE2 PE / A1S UE", ""),
    ("E^1S UE2 PE / NE+1 / UE", ""),
    ("U2 NE1 PE / E^1S UE", "missing-test@1 unused-test@2"),
    ("G79L1 / E^1S / NE2 M02 / G98L1 G99", "missing-test@3"),
    ("G79L1 / G80 E^1S / NE2 M02 / G98L1 G99", ""),
    ("R1SAD1 E^1S NER1 / E^2S / NE1", ""),
    ("R1S3 R1B^1 A1S", ""),
    ("R1S3 R1B^1 NE1", ""),
    ("E^1S E^2S NE1", "unused-test@1"),
    ("R1S0.1 R1+0.2 R1=0.3 NE1", "fraction-equality@1"),
    ("R1S1 R1/3 R2SR1 R2#0.33 NN1", "fraction-equality@1"),
    ("R1SAD1 R1SIN R1=1 NE1", "fraction-equality@1"),
    ("R1SAD1 R1/10 R1=0.3 NE1", "fraction-equality@1"),
    ("R1SAD1 R1/10 R1=3 NE1", ""),
    ("R1SAD1 R1*0.1 R1=0 NE1", ""),
    ("R1SAD1 R1*0.1 R1.1 R1=0.3 NE1", ""),
    ("R1S0.1 R1=0.1 NN1", ""),
    ("R1S0 / R1+0.25 R1=1 NN-0", ""),
]

VALUES = [
    *((word, "out-of-range@1") for word in ["R0S1", "A65S", "E0S", "R101BL28"]),
    *((word, "out-of-range@1") for word in ["<a>W1;21", "XP50S1", "R1SAD3", "R999999999999S1"]),
    ("R1S1001 / R[R1]S5", "out-of-range@2"),
    ("R1S0 / R[R1]W1", "out-of-range@2"),
    *((f"XP{p}", "parameter-value@1") for p in ["14S40001", "15S3999", "41S26", "45S3", "03S0"]),
    *((f"XP{p}", "") for p in ["14S40000", "15S500000", "41S25", "45S256", "14S4000.000000"]),
    ("PE / XP14S50000", "parameter-value@2 unreachable-code@2"),
    ("R1S200 R1*R1 R1+1 / XP14SR1", "parameter-value@2"),
    ("R1S50000 E^1S NE+1 R1S5000 / XP14SR1", ""),
    ("R1S50000 U2 XP14SR1 PE / A1S UE", "parameter-value@1"),
    ("R1S50000 U2 XP14SR1 PE / R1S500 UE", ""),
    ("R1S50000 R2SAD1 R[R2]S5 XP14SR1", ""),
    ("R1S500 U3 / R1S50000 U3 PE / XP14SR1 UE", "parameter-value@3"),
    ("E^1S NE+1 / R1S0 U4 R2S1 R2/R1 / R1S5 U4 PE / A1S UE", "division-by-zero@2"),
    ("R1S3 / R1-1 R2S6 R2/R1 N-0", "division-by-zero@2"),
    ("R1S3 / R1-1 R2S6 R2/R1 R1>1 NE-0", ""),
    ("R1S0 R2S1 / R1=0 NE+1 R2/R1 / A1S", ""),
    ("R1S0 R2S1 R1=0 / NE+1 R2/R1 / A1S", ""),
    ("R1S0 R2S1 / R1+1 NW2 R2/R1", ""),
    ("R1S0 R1ST R2S1 R2/R1", ""),
    ("R1S0 / R1=0 NE-0 / XP14SR1 R2S0 R1/R2", "endless-loop@2 division-by-zero@3"),
    ("R1S 2500", "syntax-error@1"),
    ("EAS00000011 A6S / A7S", "disabled-io@2"),
    ("EAS00000011 EAS00000000 A7S", ""),
    ("ITTS0 R1ST", "disabled-io@1"),
    ("ITTS0 ITTS1 R1ST", ""),
    ("R3S2 E^1S UE2 U2 R3-1 R1S1 R1/R3 PE / R3/2 UE", ""),
    ("R1S0 R2S0 G79L1 / A1S / R1-1 R2/R1 M02 / G98L1 R1+1 E^1S NE+1 G80 / G99", ""),
    ("R101:0", "division-by-zero@1"),
    ("R1S-4 R1QW", "invalid-value@1"),
    ("R1S-1 / A1S NWR1", "invalid-value@2"),
    ("X+3000000000", "invalid-value@1"),
    ("XP04S0 X+5vE1S", "invalid-value@1"),
    ("XP14S2000 / XP04S3000", "start-above-run@2"),
    ("XP04S5000 X+1", "start-above-run@1"),
    ("XP04S400 XP14S1000 X+1 H / XP04S2000 XP14S8000 X+1", ""),
    ("XP04S3000 YP14S2000", ""),
    ("X+R100 H X+R100 / X+R101", "unset-register@1"),
    ("R1+1 N-0", "unset-register@1"),
    ("X+R1 H / R1S100 E^1S NE1", "unset-register@1"),
    ("X+R[R1] H R1S20 N-0", "unset-register@1"),
    ("R[R1]SAD1 R1+1 R1<20 NE-0", "unset-register@1"),
    ("E^1S NE+1 PE / R[R1]SAD1 R1+1 R1<20 NE-0", "unset-register@2"),
    ("R2S5 R[R2]S1 / R[R1]S5", "unset-register@2"),
    ("R2S5 R[R2]S9 / R[R5]S1", ""),
    ("R2SAD1 R[R2]S9 / R[R5]S1", ""),
    ("R2SR1 / X+R2", "unset-register@1"),
    ("R2S0 / R2=0 NE+1 X+R1 / R1S5 R2S1 N2", ""),
    ("E^1S NE+1 R1S5 / X+R1", ""),
    ("U2 X+R1 PE / R1S5 UE", ""),
    ("R2SAD1 R[R2]S5 X+R1", ""),
    ("FN3 / X+R5 H PE / N1", "unset-register@2"),
]

MOTION = [
    ("XMD / X0-", "power-off-move@2"),
    ("XMD / G74", "power-off-move@2"),
    ("XMD Y+1", ""),
    ("X+1 H XMD N-0", "power-off-move@1"),
    ("U2 X+1 PE / XMD UE", "power-off-move@1"),
    ("U3 X+1 H / XMD U3 PE / A1S UE", ""),
    ("R1S0 R1=1 NN+1 XMD / X+1", ""),
    ("XL+ YS H", "endless-wait@1"),
    ("XL+ X>500 X+5", "endless-wait@1"),
    ("XL+ / G01 Y5", "endless-wait@2"),
    ("XL+ / Y5 / XS / G01 Y5", ""),
    ("XL+ U2 H PE / XS UE", ""),
    ("XP23S5000 XL+ H", ""),
    ("XP23S0 XL+ H", "endless-wait@1"),
    ("XP01S1 FN2 XL+ H / A1S", ""),
    ("XL+ / X=H NN+1 H / A1S", ""),
    ("XP21S0 XP14S2000 XL+ / X>5000 XP14S1000 / X>10000 XS XP14S2000", ""),
    ("X+100 XP03S2", "set-while-moving@1"),
    ("XL+ XS XP19S0", "set-while-moving@1"),
    ("X+100 YP20S0", ""),
    ("X+100 / X=H NN-0 XP20S0", ""),
    ("X+100 / X#H NE-0 / XP20S0", ""),
    ("X+100 / X=H / NN-1 XP20S0", ""),
    ("X+100 X=H NE+1 XP20S0 / A1S", "set-while-moving@1"),
    ("X+100 U3 H / U3 XP20S0 PE / A1S UE", ""),
    ("G91 G01 X5 / X6 / XP20S0", ""),
    ("FN2 X+100 H PE / XP20S0", ""),
    ("G74 / G90 / X100 H", "ambiguous-axis-word@3"),
    ("G74 / G90 X1 / G91 / X100 H", ""),
    ("G74 / G90 / XA100 H X+5vE1S", ""),
    ("X1 X2 / G01 X1", ""),
    ("G01 / X1 X2", "axis-twice@2"),
    ("G01 X1 G05 X2", ""),
    ("S1 / G01 X1", "synchronous-start@1 held-move@2"),
    ("XA1 H XA2 H / YA1", "unhomed-move@1 unhomed-move@2"),
    ("X5 G90", "unhomed-move@1"),
    ("G92 / G90 X5", ""),
    ("XP20S0 XA5", ""),
]


@pytest.mark.parametrize(("text", "expected"), FLOW + CONDITION + VALUES + MOTION)
def test_findings(text, expected):
    # These programs are too short to use all that they compute.
    assert found_in(text, ignore=["unused-register"]) == expected


@pytest.mark.parametrize(
    ("text", "severity"),
    [("XMD X+1", "error"), ("E^1S NE+1 XMD\nX+1", "warning"), ("E^1S NE+1 G90\nX1 H", "warning")],
)
def test_a_fault_on_only_some_paths_is_a_warning(text, severity):
    assert [found.severity for found in minilang.check(text)] == [severity]


def test_a_jog_panel_in_the_style_of_the_manual_has_only_its_dead_line():
    program = [
        "E^1R2R NN+1 X=H NE+1 XS H A1R",
        "E^1S NN+1 X=H NN+1 XL+ A1S",
        "E^2S NN+1 X=H NN+1 XL- A1S",
        "E^3S NN+1 X=H NN+1 N+3",
        "E^4S NN-4 X=H NN-4 N+3",
        "N1",
        "X0- H N1",
        "X+500",
        "E^5S NN+1 XS H N1",
        "X=H NN-1 N1",
    ]
    assert found_in(" / ".join(program)) == "unreachable-code@6"


def test_the_help_names_the_word_that_cleared_the_test():
    [found] = minilang.check("R101=5 NE+1 A1S\nNN1", select=["missing-test"])
    assert found.help == "`A1S` clears the result of `R101=5`"


def test_a_program_too_tangled_to_follow_gets_no_false_alarm(monkeypatch):
    monkeypatch.setattr("minilang.dataflow.propagation._FREE_VISITS", 0)
    text = "R1S5\nR1/R1 U4 E^1S NE2\nD1R1 PE\nR2S0 R1/R2 UE"
    for name in ("_VISITS_BEFORE_WIDENING", "_VISITS_BEFORE_GIVING_UP"):
        monkeypatch.setattr(f"minilang.dataflow.propagation.{name}", 0)
        assert found_in(text) == "division-by-zero@4"


@pytest.mark.parametrize(
    "sample", sorted(p for p in SAMPLES.rglob("*") if p.suffix in (".mlg", ".apr", ".din")), ids=str
)
def test_the_samples_are_clean(sample):
    assert found_in(sample) == ""


class TestSiblings:
    @pytest.fixture
    def check(self, tmp_path):
        def check(name, **programs):
            for stem, text in programs.items():
                (tmp_path / f"{stem}.mlg").write_text(text.replace(" / ", "\n"))
            return found_in(tmp_path / f"{name}.mlg")

        return check

    def test_a_library_is_clean_alone(self, check):
        assert check("stage", stage=(SAMPLES / "stage.mlg").read_text()) == ""

    def test_a_program_is_a_subroutine_once_a_sibling_calls_it(self, check):
        alone = "unset-register@1 return-without-call@1 unreachable-code@2"
        assert check("sub", sub="X+R1 UE / A1S UE", main="; not UP[sub]") == alone
        assert check("sub", main="R1S5 UP[SUB] UP[sub]N2") == ""

    def test_facts_and_values_go_through_the_callee(self, check):
        assert check("main", main="UP[sub] XAR1", sub="X0- H R1S5 UE") == ""
        found = check("main", main="UP[sub] / XP14SR1 X+1", sub="R1S0 XMD UE")
        assert found == "parameter-value@2 power-off-move@2"

    def test_a_bad_argument_is_reported_at_the_call(self, check):
        assert check("main", main="R1S0 / UP[sub]", sub="XP14SR1 UE") == "parameter-value@2"
        assert check("sub") == ""

    def test_targets_in_the_callee_must_exist(self, check):
        main = "UP[sub]N*NO* / UP[sub]N5 / UP[sub]N*go*"
        found = check("main", main=main, sub="*GO* UE")
        assert found == "undefined-label@1 jump-outside-program@2 label-case@3"

    def test_recursion_across_programs(self, check):
        found = check("main", main="UP[sub] PE / E^1S UEP[sub] UE", sub="UP[main]N2 UE")
        assert found == "recursion@2"

    def test_a_missing_program_may_do_anything(self, check, tmp_path):
        assert check("main", main="XMD UP[stag] XAR1", stage="UE") == "missing-program@1"
        assert minilang.check(tmp_path / "main.mlg")[0].help == "did you mean [stage]?"


MACHINE = """
[devices.desk]
driver = "sim"

[axes.X]
device = "desk"
travel = [-100, 10000]
parameters = { P14 = 1000 }
"""


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("X0- H XA10000 H XA-100", ""),
        ("X0- H / XA10001", "outside-travel@2"),
        ("X0- H XP03S0.01 XA100 H / R1S100.01 XAR1", "outside-travel@2"),
        ("X0- H X+9000 H XP20S0 XA-9000 H / XA1001", "outside-travel@2"),
        ("X0- H X+9000 H XP19S0 XA5000 H / XE1001", "outside-travel@2"),
        ("G74 / G90 X9000 / X9500 / G92 X0 / X501", "outside-travel@5"),
        ("G74 / G91 G01 X9000 / X1001", "outside-travel@3"),
        ("X0- H / X+3000 H NW3", "outside-travel@2"),
        ("X0- H / X+3000 H NW2", ""),
        ("X-10100", ""),
        ("X-10101", "outside-travel@1"),
        ("X0- H X+9000 T5 XS H X+9000", ""),
        ("X0- H XP23S5000 XA20000", "beyond-limit@1"),
        ("XL+ H", ""),
        ("XP04S2000 X+1", "start-above-run@1"),
        ("Y+1 / A1S", "not-on-machine@1 not-on-machine@2"),
        ("Y+1 ; noqa: not-on-machine", ""),
        ("A1S / UP[sub]", "not-on-machine@1 not-on-machine@2"),
        ("*LONGLABEL* X+1 H X-1 H N*LONGLABEL*", ""),
    ],
)
def test_findings_for_a_machine(text, expected, tmp_path):
    (tmp_path / "machine.toml").write_text(MACHINE)
    (tmp_path / "sub.mlg").write_text("Y+1 UE")
    (tmp_path / "main.mlg").write_text(text.replace(" / ", "\n"))
    assert found_in(tmp_path / "main.mlg", machine=tmp_path / "machine.toml") == expected
