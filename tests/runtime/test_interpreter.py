"""The interpreter as its owners drive it: other programs, faults, ports and pauses."""

from dataclasses import replace

import pytest

import minilang
from minilang.runtime.controller import KEPT_SERIAL_CHARACTERS, Controller
from minilang.runtime.interpreter import Interpreter
from minilang.simulation.machine import SimulatedMachine
from minilang.simulation.panel import SimulatedSignal
from minilang.simulation.runner import simulate


def run_on(machine, text, ports=None):
    interpreter = Interpreter(minilang.parse(text), Controller(ports or machine.ports), {}.get)
    return simulate(machine, interpreter, 100)


def machine_with_x(**setup):
    machine = SimulatedMachine([1, 2])
    machine.ports.axes[1] = replace(machine.ports.axes[1], **setup)
    return machine


def run_files(folder, **texts):
    for name, text in texts.items():
        (folder / name.replace("_", ".")).write_text(text)
    return minilang.run(folder / "main.mlg")


def test_calls_and_jumps_into_other_files(tmp_path):
    result = run_files(
        tmp_path,
        main_mlg="R5S3 UP[lib] UP[LIB]N2 UP[lib]NR5 UP[lib]N*Four* G22P[lib]\nNP[end]N2 R9S1",
        Lib_apr="R1+1 UE\nR2+1 UE\nR3+1 UE\n*FOUR* Y+5 UE",
        end_mlg="R9S1\nR4S1",
    )
    assert result.registers == {1: 2, 2: 1, 3: 1, 4: 1, 5: 3}
    assert (result.program, result.line, result.axes["Y"].position) == ("end", 2, 5)


def test_a_run_that_ends_on_a_call_ends_in_the_caller(tmp_path):
    result = run_files(tmp_path, main_mlg="H\nUP[lib]", lib_mlg="UE")
    assert (result.program, result.line) == ("main", 2)


def test_an_error_names_the_file_that_it_is_in(tmp_path):
    result = run_files(tmp_path, main_mlg="UP[lib]", lib_mlg="\nR1:0")
    assert (result.program, result.line) == ("lib", 2)
    assert result.diagnostics[0].path == str(tmp_path / "lib.mlg")


@pytest.mark.parametrize(
    ("files", "phrase"),
    [
        ({"lib_mlg": "A1S\nwhat"}, "lib.mlg:2:1"),
        ({"lib_apr": "UE", "lib_din": "UE"}, "lib.apr or lib.din"),
        ({"lib_mlg": "\0\0\0"}, "binary"),
        ({"lib_mlg": "UE"}, "*x* is not defined in lib"),
    ],
)
def test_a_bad_program_is_not_entered(tmp_path, files, phrase):
    result = run_files(tmp_path, main_mlg="UP[lib]N*x*", **files)
    assert (result.status, result.program, result.outputs) == ("error", "main", [])
    assert phrase in result.message


def test_a_handler_in_another_file(tmp_path):
    result = run_files(tmp_path, main_mlg="FP[safe] XP01S1 X0- H\nX-99 H", safe_mlg="R1SN")
    assert (result.status, result.registers) == ("finished", {1: 2})


def test_a_drive_fault_brakes_every_axis_before_the_handler_runs():
    machine = SimulatedMachine([1, 2])
    machine.schedule(1.001, lambda: machine.axes[1].fail("too hot"))
    result = run_on(machine, "FN3 YL+ XL+\nH\nR1SN R2SYP20 X=E NN+1 XC X#E NN+1 R3S1\n\n")
    # After 1 s: 1980 steps of ramp and 400 at speed; then (4000² - 400²) / (2 · 100000) to brake.
    assert result.registers == {1: 2, 2: 2380 + 80, 3: 1}


def test_with_no_handler_a_fault_ends_the_run_and_stops_the_others():
    machine = SimulatedMachine([1, 2])
    machine.schedule(1, lambda: machine.axes[1].fail("too hot"))
    result = run_on(machine, "YL+\nN-0")
    assert (result.status, result.axes["Y"].position) == ("error", 2460)
    assert "axis X" in result.message
    assert "too hot" in result.message


def test_a_handler_that_arms_itself_again_takes_the_next_stop_too():
    machine = SimulatedMachine([1], switches={1: (-100, 100)})
    result = run_on(machine, "XP01S1\nFN3 XA500 H\nR1+1 XA0 H R1<3 NE2")
    assert (result.status, result.registers) == ("finished", {1: 3})


def test_a_step_failure_can_be_tested():
    machine = SimulatedMachine([1])
    machine.axes[1].step_failure = True
    assert run_on(machine, "X=M NN2 R1S1\nH").registers == {1: 1}


@pytest.mark.parametrize("text", ["XA101", "XP20S50 XA151", "G01 Y50 X101", "XP25S5 XA100"])
def test_a_target_outside_the_travel_moves_nothing(text):
    result = run_on(machine_with_x(travel_steps=(0, 100)), text)
    assert "outside its travel" in result.message
    assert result.time < 0.003


def test_a_free_run_ends_at_the_travel_or_needs_leave_to_be_endless():
    bounded = machine_with_x(travel_steps=(-7, 100), endless=False)
    assert run_on(bounded, "XL- H").axes["X"].position == -7
    assert "endless" in run_on(machine_with_x(endless=False), "XL-").message


def test_the_extents_hold_a_counter_value_that_a_moving_axis_leaves_at_once():
    assert minilang.run("X0- XP20S5").axes["X"].max == 5
    assert minilang.run("X+100 XP20S-7").axes["X"].min == -7


def test_keys_and_entry():
    machine = SimulatedMachine([])
    machine.schedule(1, lambda: machine.terminal.pressed.add("?"))
    machine.terminal.entries.extend([1.5, 2.25])
    result = run_on(machine, "#vH1? NN-0\n#vF1 NE1 R1ST R2ST2;3.1")
    assert (result.registers, round(result.time, 1)) == ({1: 1.5, 2: 2.25}, 1)
    assert result.display == ["", "  2.2", "", "         1.5"]


def test_an_encoder_feeds_p21_and_p22():
    machine = SimulatedMachine([1])
    setup = replace(machine.ports.axes[1], encoder=SimulatedSignal(40))
    ports = replace(machine.ports, axes={1: setup})
    result = run_on(machine, "XP39S0.5 R1SXP21 R2SXP22 XP21S3 R3SXP21 R4SXP22", ports)
    assert result.registers == {1: 20, 2: 40, 3: 3, 4: 40}


def test_a_mapped_register_lives_on_its_device():
    machine, signal = SimulatedMachine([]), SimulatedSignal(5)
    run_on(machine, "R1S101 R[R1]*2 R101+1", replace(machine.ports, registers={101: signal}))
    assert signal.value == 11


def test_a_port_that_the_machine_lacks_is_an_error():
    machine = SimulatedMachine([])
    assert "no axis Y" in run_on(machine, "Y+1").message
    assert (
        "no output 2" in run_on(machine, "M05", replace(machine.ports, outputs={1: None})).message
    )


def test_resuming_early_is_harmless():
    machine = SimulatedMachine([1])
    interpreter = Interpreter(minilang.parse("R1+1 X+5 E1S"), Controller(machine.ports), {}.get)
    reasons = {interpreter.resume().reason for _ in range(20) if interpreter.resume()}
    assert reasons == {"input 1 to turn on"}
    assert interpreter.controller.registers[1] == 1


def test_direct_mode_leaves_the_axes_running():
    machine = SimulatedMachine([1])
    controller = Controller(machine.ports)
    telegram = Interpreter(minilang.parse("XL+ X=H"), controller, {}.get, direct=True)
    while not telegram.finished:
        assert telegram.resume() is None
    assert (telegram.condition, machine.axes[1].is_moving()) == (False, True)


def test_serial_output_is_bounded():
    result = minilang.run("D1<" + "x" * 5000 + "> NW300\nD1<end>")
    assert (len(result.serial), result.serial[-4:]) == (KEPT_SERIAL_CHARACTERS, "xend")


def test_a_reset_does_not_report_a_devices_register_as_cleared():
    machine, signal = SimulatedMachine([]), SimulatedSignal()
    result = run_on(machine, "R1S5 R2S6 CR", replace(machine.ports, registers={1: signal}))
    assert (result.registers, signal.value) == ({1: 5}, 5)


def test_counting_on_a_devices_infinite_value_is_an_overflow():
    machine, signal = SimulatedMachine([]), SimulatedSignal(float("inf"))
    result = run_on(machine, "R1+1", replace(machine.ports, registers={1: signal}))
    assert (result.status, "overflow" in result.message) == ("error", True)
