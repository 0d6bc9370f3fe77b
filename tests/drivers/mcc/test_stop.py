"""`MccClient.stop` counts a stop as done only on its own acknowledgement."""

import errno
from unittest.mock import Mock

import pytest

from minilang.cli.mcc.terminal import TerminalProgress
from minilang.drivers.emulation.faults import Fault
from minilang.errors import DeviceError
from tests.drivers.mcc.bench import Wire

ACK = b"\x02\x06\x03"


@pytest.fixture
def wire():
    wire = Wire()
    wire.ask("XL+ YL+")
    return wire


def stops_x(request):
    return request.startswith(b"\x020XS")


def test_a_stale_acknowledgement_is_not_a_confirmed_stop(wire):
    def acknowledge_the_older_request(body):
        if body == b"XS" and wire.sent.count(b"XS") == 1:
            wire.send(ACK)

    with wire.client() as client:
        client.send("A1R")
        wire.inject(Fault.DROP_REPLY, matching=lambda request: b"A1S" in request)
        wire.inject(Fault.DROP_REQUEST, matching=stops_x)
        with pytest.raises(DeviceError):
            client.send("A1S")
        wire.before = acknowledge_the_older_request
        client.stop()
    assert not wire.unit.is_moving()


def test_a_stop_that_is_refused_as_garbled_is_sent_again(wire):
    with wire.client() as client:
        garbling = wire.inject(Fault.GARBLE_REQUEST, matching=stops_x, byte=3)
        client.stop()
    assert garbling.hits == 1 and not wire.unit.is_moving()


def test_ctrl_c_just_after_a_start_stops_the_program():
    wire = Wire({"p": b"XL+\rN2\r"})

    def interrupt(body):
        if wire.unit.running and wire.unit.is_moving():
            wire.before = lambda body: None
            raise KeyboardInterrupt

    wire.before = interrupt
    with wire.client() as mcc, pytest.raises(KeyboardInterrupt):
        mcc.start("p")
    assert not (wire.unit.running or wire.unit.is_moving())


def test_a_stop_is_tried_again_without_a_terminal(monkeypatch):
    wire = Wire()
    closed_terminal = Mock(side_effect=OSError(errno.EIO, "the terminal is closed"))
    monkeypatch.setattr("click.echo", closed_terminal)
    monkeypatch.setattr("minilang.drivers.retrying.KEEP_TRYING_S", 60)
    with (
        wire.client(progress=TerminalProgress()) as mcc,
        pytest.raises(KeyboardInterrupt),
        mcc.stopping_on_failure(),
    ):
        mcc.send("XL+")
        wire.inject(Fault.DROP_REQUEST, times=1000, matching=lambda _: not closed_terminal.called)
        raise KeyboardInterrupt
    assert not wire.unit.is_moving()
