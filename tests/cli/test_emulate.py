import os
import subprocess
from contextlib import contextmanager

import pytest

from minilang.drivers.table import DRIVERS
from tests.machine.bench import MIXED, written
from tests.support import COMMAND, cli

needs_pty = pytest.mark.skipif(os.name != "posix", reason="needs a pty")


@contextmanager
def emulating(*arguments):
    command = [*COMMAND, "emulate", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            first_line = process.stdout.readline()
            assert first_line.startswith("listening on ")
            yield first_line.split()[-1]
            process.terminate()
            assert process.wait(30) == 143 or os.name != "posix"
        finally:
            process.kill()


@pytest.mark.parametrize("driver", DRIVERS)
def test_with_no_options_it_answers_a_machine_file_with_none(driver, tmp_path):
    with emulating(driver) as url:
        assert url.startswith("socket://127.0.0.1:")
        place = f'port = "{url}"'
        if driver == "ads":
            place = f'host = "{url[9:]}"\nnet_id = "127.0.0.1.1.1"\ntwincat = 2'
        path = written(tmp_path, f'[devices.d]\ndriver = "{driver}"\ntimeout = 5\n{place}')
        assert cli("ping", "--machine", path).exit_code == 0


@needs_pty
def test_a_machine_file_shapes_it_and_a_bad_line_is_survived(tmp_path):
    text = MIXED[MIXED.index("[devices.counter]") : MIXED.index("[axes.X]")].replace("11", "23")
    text += MIXED[MIXED.index("[axes.Z]") : MIXED.index("[inputs]")]
    line = ["--pty", "--echo", "--pace", "38400", "--fault", "corrupt-reply@3"]
    with emulating("kuebler", "--machine", written(tmp_path, text), *line) as port:
        path = written(tmp_path, text.replace("socket://127.0.0.1:4002", port))
        assert cli("run", written(tmp_path, "Z+25 H", "z.mlg"), "--machine", path).exit_code == 0
        assert cli("get", "counter/:8", "--machine", path).stdout == "25\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--listen", "here"], "127.0.0.1:4001"),
        (["--listen", "127.0.0.1:0", "--pty"], "not both"),
        (["--fault", "drop-replies@1"], "'drop-reply'"),
        (["--fault", "hang"], "hang@3"),
        (["--device", "mc"], "needs --machine"),
        (["--machine", None], 'no device with driver = "mcc"'),
    ],
)
def test_wrong_usage(tmp_path, arguments, message):
    result = cli("emulate", "mcc", *[each or written(tmp_path, MIXED) for each in arguments])
    assert result.exit_code == 2 and message in result.stderr
