from pathlib import Path

import minilang
from minilang.semantics import folder
from tests.machine.bench import SIMULATED, written


def spy(monkeypatch, owner, name):
    calls, original = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda path: calls.append(path) or original(path))
    return calls


def test_a_dry_run_lists_the_folder_once_and_reads_each_program_once(tmp_path, monkeypatch):
    for number in range(30):
        written(tmp_path, f"R1+1 NP[p{number + 1}]", f"P{number}.mlg")
    written(tmp_path, "PE", "p30.apr")
    machine = written(tmp_path, SIMULATED)
    listed, read = spy(monkeypatch, Path, "iterdir"), spy(monkeypatch, folder, "read_bytes")
    result = minilang.run(tmp_path / "P0.mlg", machine=machine, dry_run=True)
    assert result.registers[1] == 30
    assert listed.count(tmp_path) == 1
    assert len(read) == len(set(read)) == 30
