import subprocess
import sys

from minilang.machine.dispatch import execute
from minilang.machine.request import RunRequest
from minilang.semantics import folder
from tests.machine.bench import written


def test_a_run_with_a_report_reads_a_called_program_once(tmp_path, monkeypatch):
    written(tmp_path, "Y+1 H UE", "part.mlg")
    main = written(tmp_path, "X+1 UP[part]", "main.mlg")
    read, read_bytes = [], folder.read_bytes
    monkeypatch.setattr(folder, "read_bytes", lambda path: read.append(path) or read_bytes(path))
    outcome = execute(main, RunRequest(report=tmp_path / "run.html"))
    assert outcome.exit_code == 0 and (tmp_path / "run.html").exists()
    assert [path.name for path in read] == ["part.mlg"]


def test_a_plain_run_imports_none_of_the_other_ways():
    code = "import sys, minilang; minilang.run('X+1'); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    unwanted = ("minilang.drivers", "minilang.simulation.scenario", "minilang.recording.outputs")
    assert "minilang.machine.dispatch" in modules
    assert [name for name in modules if name.startswith(unwanted)] == []
