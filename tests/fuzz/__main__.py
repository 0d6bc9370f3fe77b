"""Fuzzes one target with atheris: `python -m tests.fuzz TARGET FOLDER [libFuzzer's options]`."""

import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["minilang"]):
    import minilang.debugger.dap.adapter
    import minilang.lint.checker
    import minilang.simulation.runner
    from minilang.drivers.table import DRIVERS, driver_class
    from tests.fuzz.seeds import SEEDS
    from tests.fuzz.targets import TARGETS

    for driver in DRIVERS:
        driver_class(driver)

name, folder, *options = sys.argv[1:]
corpus = Path(folder) / name
corpus.mkdir(parents=True, exist_ok=True)
for count, seed in enumerate(SEEDS[name]):
    (corpus / f"seed-{count}").write_bytes(seed)
limits = ["-max_len=600", "-len_control=0", "-timeout=20", f"-artifact_prefix={corpus}-"]
atheris.Setup([minilang.__name__, *limits, *options, str(corpus)], TARGETS[name])
atheris.Fuzz()
