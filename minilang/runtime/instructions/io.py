"""Inputs, outputs, the A/D converter and serial output."""

from collections.abc import Callable, Mapping
from functools import partial

from minilang.errors import ProgramError
from minilang.reference.arithmetic import bits_of
from minilang.reference.numbers import format_number
from minilang.runtime.digital import require
from minilang.runtime.flow import Step, Waiting
from minilang.runtime.instructions.operands import Builders, discarding, reader
from minilang.runtime.linker import Site
from minilang.runtime.wait import Wait
from minilang.semantics.usage import group_ports
from minilang.syntax import nodes as n
from minilang.syntax import operands as o


def input_bits(ports: o.PortRange, site: Site) -> Callable[[], int]:
    tests = [site.controller.digital.input(number) for number in reversed(ports.numbers)]
    return lambda: sum(1 << bit for bit, is_on in enumerate(tests) if is_on())


def input_digits(source: o.InputDigits, site: Site) -> Callable[[], float]:
    read_bits = input_bits(source.ports, site)

    def read() -> float:
        digits = f"{read_bits():X}"
        if not digits.isdigit():
            raise ProgramError(
                f"inputs {source.ports.first} to {source.ports.last} hold hexadecimal {digits}, "
                "which is not BCD"
            )
        return float(f"{digits}e-{source.decimals}")

    return read


def analog_input(channel: int, site: Site) -> Callable[[], float]:
    return require(site.controller.ports.analog, channel, f"analog input {channel}").read


def switching(levels: Mapping[int, bool], site: Site) -> Step:
    return partial(site.controller.digital.outputs(list(levels)), list(levels.values()))


def wait_for_input(state: o.PortState, site: Site) -> Callable[[], Waiting]:
    is_in_state = site.controller.digital.input(state.number, state.on)
    wait = Wait(f"input {state.number} to turn {'on' if state.on else 'off'}")

    def waiting() -> Waiting:
        while not is_in_state():
            yield wait
        return None

    return waiting


def _set_outputs(node: n.SetOutputs, site: Site) -> Step:
    write = site.controller.digital.outputs([state.number for state in node.states])
    return partial(write, [state.on for state in node.states])


def _set_output_group(node: n.SetOutputGroup, site: Site) -> Step:
    pairs = zip(group_ports(node.group), node.bits, strict=True)
    return switching({number: bit == "1" for number, bit in pairs}, site)


def _write_bits(node: n.WriteBits, site: Site) -> Step:
    write, read = site.controller.digital.outputs(node.ports.numbers), reader(node.register, site)
    masks = [1 << bit for bit in reversed(range(len(node.ports.numbers)))]

    def step() -> None:
        bits = bits_of(read())
        write([bits & mask != 0 for mask in masks])

    return step


def _check_inputs(node: n.CheckInputs, site: Site) -> Step:
    tests = [site.controller.digital.input(state.number, state.on) for state in node.states]
    if len(tests) == 1:
        return tests[0]
    combine = all if node.every else any
    return lambda: combine(test() for test in tests)


def _wait_inputs(node: n.WaitInputs, site: Site) -> Step:
    waits = [wait_for_input(state, site) for state in node.states]

    def step() -> Waiting:
        for waiting in waits:
            yield from waiting()
        return site.index + 1  # leaves the condition byte alone

    return step


def _send(node: n.Send, site: Site) -> Step:
    send = partial(site.controller.send, node.interface)
    if isinstance(node.what, o.Text):
        return partial(send, node.what.text)
    read = reader(node.what, site)
    return lambda: send(format_number(read()))


BUILDERS: Builders = {
    n.SetOutputs: _set_outputs,
    n.SetOutputGroup: _set_output_group,
    n.WriteBits: _write_bits,
    n.CheckInputs: _check_inputs,
    n.WaitInputs: _wait_inputs,
    n.ConfigurePorts: lambda node, site: partial(site.controller.digital.configure_pins, node.bits),
    n.ReadAnalog: lambda node, site: discarding(analog_input(node.channel, site)),
    n.Send: _send,
}
