"""--start-line, --speed, --serial-out and on_serial, in each way of running."""

import json
import subprocess
import sys

import pytest

import minilang
from minilang import InputError
from tests.conformance.bench import ONE_OF_EACH, bench_for
from tests.drivers.toy import wait_until
from tests.machine.bench import MIXED, SIMULATED, written
from tests.support import cli


@pytest.fixture(params=["simulated", "dry run", "host"])
def mode(request, tmp_path):
    if request.param == "simulated":
        return {}
    return {"machine": written(tmp_path, SIMULATED), "dry_run": request.param == "dry run"}


class TestStartLine:
    def test_lines_above_are_left_out_but_can_be_called(self, mode):
        result = minilang.run("R1S5 N3\n*SUB* R2+1 UE\nR3S1\nU*SUB* X+7", start_line=4, **mode)
        assert (result.registers, result.axes["X"].position) == ({2: 1}, 7)

    def test_g_modes_are_taken_over(self, mode):
        result = minilang.run("G90\nX5\nX30\nX40", start_line=3, **mode)
        assert result.axes["X"].position == 40
        assert "line 3 starts under G90 and G00, as the lines before it set" in result.warnings

    @pytest.mark.parametrize(
        ("above", "position"),
        [
            ("G90\nG91\nR1S0", 70),
            ("U*ABS* N4\n*ABS* G90 UE\nG91", 40),  # the text just above the line never runs
            ("N4\nG90\nR1S0", 70),
            ("G90\nE^1S NE4\nR1S0", 40),
            ("G90 N3\n*SUB* G91 UE\nU*SUB*", 70),
        ],
    )
    def test_the_modes_follow_jumps_and_calls(self, above, position):
        result = minilang.run(f"{above}\nX30\nX40", start_line=4)
        assert result.axes["X"].position == position

    def test_modes_that_a_called_program_sets_count(self, tmp_path):
        written(tmp_path, "G90 UE", "setup.mlg")
        program = written(tmp_path, "UP[setup]\nX30\nX40", "main.mlg")
        assert minilang.run(program, start_line=2).axes["X"].position == 40

    @pytest.mark.parametrize(
        ("program", "message"),
        [
            ("E^1S NE3\nG90\nX10", "depend on which lines"),
            ("G00 E^1S NE3\nG01\nX10 Y10", "depend on which lines"),
            ("R1SAD1 NR1\nG90\nX10", "depend on which lines"),
            ("G79L1\nX1\nX2\nM02\nG98L1\nG99", "G79"),
            ("X1\nX2", "there is no line 3"),
        ],
    )
    def test_a_start_in_doubt_is_refused(self, program, message):
        with pytest.raises(InputError, match=message):
            minilang.run(program, start_line=3)

    def test_a_line_that_sets_its_own_modes_is_never_in_doubt(self):
        result = minilang.run("E^1S NE3\nG90\nG91 G00 X10\nX10", start_line=3)
        assert (result.axes["X"].position, result.warnings) == (20, [])

    def test_it_warns_of_skipped_settings_and_of_a_subroutine(self):
        result = minilang.run("XP03S0.1 X0- H U3\nPE\nX+5 UE", start_line=3)
        assert result.warnings == [
            "line 3 is in a subroutine, so the run ends where that returns",
            "starting at line 3 leaves out these settings and homings: `XP03S0.1 X0-`",
        ]

    def test_a_line_that_nothing_leads_to_starts_with_no_modes(self):
        result = minilang.run("G90 M02\nX30\nX40", start_line=2)
        assert result.axes["X"].position == 70
        assert "the program never reaches line 2" in result.warnings[0]

    def test_leaving_out_a_required_homing_is_refused_before_any_order(self, tmp_path):
        entry, keys = ONE_OF_EACH["mcc"], "require_reference = true"
        with bench_for(entry, tmp_path / "m.toml", axis_keys=keys) as bench:
            for dry_run in (True, False):
                _, result = bench.run("X0- H\nA1S X+10", start_line=2, dry_run=dry_run)
                assert (result.started, result.line, bench.outputs_on()) == (False, 2, [])


class TestSpeed:
    @pytest.mark.parametrize(
        "program", ["X+4000", "XL+ T10 XP14S800 X>4000 XS", "G01 X4000 Y1000", "X+4000vE1S"]
    )
    def test_a_quarter_of_the_speed_takes_four_times_as_long(self, program):
        no_ramps = "XP04S1000 YP04S1000 XP14S1000 YP14S1000 XP16S0 YP16S0\n"
        full, slow = (minilang.run(no_ramps + program, speed=speed).time for speed in (100, 25))
        assert slow == pytest.approx(4 * full, rel=0.01)

    def test_timers_and_parameters_stay_as_they_are(self, mode):
        result = minilang.run("XP14S3000 R1SXP14 TTS9000 R2STT", speed=10, **mode)
        assert result.registers[1] == 3000
        assert result.registers[2] <= 9000

    def test_the_device_gets_every_speed_scaled(self, tmp_path):
        keys = "switches = [-20, 5000]"
        with bench_for(ONE_OF_EACH["mcc"], tmp_path / "m.toml", axis_keys=keys) as bench:
            program = "XP04S600 XP08S3000 XP10S1000 XP14S5000 X0- H X+10 H"
            assert bench.run(program, speed=50)[0] == 0
            sent = b" ".join(each.telegram for each in bench.servers["dut"].received)
        for order in (b"XP04S300", b"XP08S1500", b"XP10S500", b"XP14S2500"):
            assert order in sent

    @pytest.mark.parametrize("program", ["A1S XP14S50 X+1", "R1SR101 R1+50 XP14SR1 X+1"])
    def test_a_speed_below_the_devices_least_is_refused_and_not_raised(self, tmp_path, program):
        entry = ONE_OF_EACH["mcc"]
        with bench_for(entry, tmp_path / "m.toml") as bench:
            for dry_run in (True, False):
                _, result = bench.run(program, speed=1, dry_run=dry_run)
                assert "the speed of axis X would be 0.5" in result.message
                assert result.started == program.startswith("R")
            assert not bench.telegrams(entry.is_start)

    def test_an_axis_with_no_speed_setting_is_refused_and_fixed_homing_warns(self, tmp_path):
        options = {"machine": written(tmp_path, MIXED), "dry_run": True, "speed": 50}
        assert "axis Z cannot move at 50 % speed" in minilang.run("Z+1", **options).message
        assert "axis Y homes at its full speed" in minilang.run("Y0-", **options).warnings[0]


@pytest.mark.parametrize(
    "options",
    [{"speed": value} for value in (0, 0.5, 101, float("nan"), "50", None)]
    + [{"start_line": value} for value in (0, -1, 1.5, "1")]
    + [{"on_serial": "out.txt"}],
    ids=str,
)
def test_bad_options_are_refused(options):
    with pytest.raises(InputError):
        minilang.run("X+1", **options)


def test_on_serial_gets_each_text(mode):
    texts = []
    result = minilang.run("D1<µ=> R1S2.5 D1R1", on_serial=texts.append, **mode)
    assert (texts, result.serial) == (["µ=", "2.5"], "µ=2.5")


class TestSerialOut:
    @pytest.mark.parametrize("on_machine", [False, True])
    @pytest.mark.parametrize(
        ("program", "content"),
        [("D1<µ> D1R1 R2SXP20 R1/R2", "µ0"), ("A1S", ""), ("D1<a> XQ", "old")],
    )
    def test_the_file_has_the_output_of_a_run_that_began(
        self, tmp_path, program, content, on_machine
    ):
        out = written(tmp_path, "old", "out.txt")
        machine = ["--machine", written(tmp_path, SIMULATED)] if on_machine else []
        cli("run", written(tmp_path, program, "a.mlg"), "--serial-out", out, *machine)
        assert out.read_text(encoding="utf-8") == content

    def test_a_killed_run_keeps_its_data(self, tmp_path):
        program, out = written(tmp_path, "D1<a> D1<b> E1S", "a.mlg"), tmp_path / "out.txt"
        options = ["--machine", written(tmp_path, SIMULATED), "--serial-out", out]
        command = [sys.executable, "-m", "minilang", "run", program, *options]
        pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)  # as Wine needs
        with subprocess.Popen(command, **pipes) as run:
            try:
                wait_until(lambda: out.exists() and out.read_bytes() == b"ab", 60)
            finally:
                run.kill()
        assert out.read_text() == "ab"

    @pytest.mark.skipif(sys.platform != "linux", reason="it needs /dev/full")
    def test_a_full_disk_aborts_the_run(self, tmp_path):
        program = written(tmp_path, "A1S X+900000 D1<a> H", "a.mlg")
        machine = written(tmp_path, SIMULATED)
        done = cli("run", program, "--machine", machine, "--serial-out", "/dev/full", "--json")
        assert (done.exit_code, json.loads(done.stdout)["outputs"]) == (2, [2])
        assert "cannot write /dev/full" in done.stderr

    def test_it_cannot_share_a_file_with_the_trace(self, tmp_path):
        program, out = written(tmp_path, "D1<a>", "a.mlg"), tmp_path / "out.csv"
        done = cli("run", program, "--serial-out", out, "--trace", out)
        assert (done.exit_code, out.exists()) == (2, False)
