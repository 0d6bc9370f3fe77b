import json
import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile

from tests.support import ROOT, SAMPLES

FOLDERS = {"minilang": "minilang", "grammars": "minilang/grammars", "lsp": "minilang/lsp"}
NOT_SHIPPED = shutil.ignore_patterns("__pycache__", "node_modules", "test", ".npmrc")


def test_the_wheel_holds_everything_and_runs_outside_the_checkout(tmp_path):
    source = tmp_path / "source"
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, source / folder, ignore=NOT_SHIPPED)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    expected = {
        f"{place}/{path.relative_to(source / folder).as_posix()}"
        for folder, place in FOLDERS.items()
        for path in (source / folder).rglob("*")
        if path.is_file()
    }
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, source]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected
        wheel.extractall(tmp_path / "site")

    # -S leaves the editable install out, so only the wheel can supply the package.
    path = os.pathsep.join([str(tmp_path / "site"), sysconfig.get_path("purelib")])
    python = [sys.executable, "-S"]
    options = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": path}}
    run = [*python, "-m", "minilang", "run", "--json", SAMPLES / "raster.mlg"]
    assert json.loads(subprocess.check_output(run, **options))["display"][1] == "Scan done"

    (tmp_path / "extension").mkdir()
    copy = "from minilang.lsp.vscode.installer import *; copy_sources(Path('extension'))"
    subprocess.run([*python, "-c", copy], check=True, **options)
    copied = {path.name for path in (tmp_path / "extension").iterdir()}
    assert copied >= {"package.json", "extension.js", "bundle.js", "README.md", "LICENSE"}
