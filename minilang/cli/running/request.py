"""Takes what `minilang run` was asked for to the simulator, a scenario or the devices.

Each way imports what only it needs, which keeps a plain run's start short.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from minilang.errors import ProgramError
from minilang.recording.recorder import Recorder
from minilang.runtime.controller import Angles, Options
from minilang.runtime.result import RunInterrupted, RunResult
from minilang.simulation.machine import Change
from minilang.simulation.runner import run_simulated
from minilang.support.interrupts import Interrupts
from minilang.syntax.program import Program

if TYPE_CHECKING:
    from minilang.recording.verdict import Verdict
    from minilang.simulation.scenario.schema import Scenario


class Outcome(NamedTuple):
    result: RunResult
    exit_code: int
    verdict: "Verdict | None" = None


@dataclass(frozen=True)
class RunRequest:
    """None means that the option was not given."""

    max_time_s: float | None
    registers: dict[int, float]
    inputs: Sequence[Change]
    analog: Sequence[Change]
    angles: Angles | None
    seed: int | None
    machine_file: Path | None
    emulate: bool
    dry_run: bool
    scenario_file: Path | None

    def scenario(self) -> "Scenario | None":
        """The command line wins over the file."""
        if self.scenario_file is None:
            return None
        from minilang.simulation.scenario.schema import load_scenario

        return load_scenario(self.scenario_file).overridden(
            self.registers,
            max_time=self.max_time_s,
            angles=self.angles,
            seed=self.seed,
            machine=self.machine_file,
        )

    def setting(self, scenario: "Scenario | None") -> str:
        """What the program runs on, for the head of a report."""
        if scenario and self.scenario_file:
            on = f" on {scenario.machine.name}" if scenario.machine else ""
            return f"Simulated{on} with {self.scenario_file.name}"
        if self.machine_file is None:
            return "Simulated"
        how = "Simulated" if self.dry_run else "Emulated" if self.emulate else "Run"
        return f"{how} on {self.machine_file.name}"

    def run(
        self, program: Program, scenario: "Scenario | None", recorder: Recorder | None
    ) -> Outcome:
        """However it ends, the axes have been stopped when this returns."""
        details: dict[str, Any] = {"inputs": self.inputs, "analog": self.analog}
        if scenario and self.scenario_file:
            from minilang.machine.scenarios import play

            playing = (self.scenario_file, scenario, program, recorder or Recorder())
            return _simulate(program, partial(play, *playing, **details))
        options = Options(self.registers, self.angles or "radians", self.seed)
        details["recorder"] = recorder
        if self.max_time_s is not None:
            details["max_time_s"] = self.max_time_s
        if self.machine_file is None:
            return _simulate(program, partial(run_simulated, program, options, **details))
        from minilang.machine.file.loader import load_machine

        machine = load_machine(self.machine_file)
        if self.dry_run:
            from minilang.machine.dry_run import dry_run

            return _simulate(program, partial(dry_run, program, machine, options, **details))
        from minilang.cli.running.host import run_on_host

        return Outcome(*run_on_host(program, machine, options, emulate=self.emulate, **details))


def _simulate(program: Program, run: Callable[[], "RunResult | Verdict"]) -> Outcome:
    interrupts = Interrupts()
    try:
        with interrupts:
            ended = run()
    except RunInterrupted as interrupt:
        return Outcome(interrupt.result, interrupts.exit_code)
    except KeyboardInterrupt:  # it came while the run was being set up
        early = RunResult("interrupted", program=program.name, message="interrupted", started=False)
        return Outcome(early, interrupts.exit_code)
    result, verdict = (ended, None) if isinstance(ended, RunResult) else (ended.result, ended)
    failed = result.status in ("error", "stalled") or (verdict and verdict.failures)
    return Outcome(result, ProgramError.exit_code if failed else 0, verdict)
