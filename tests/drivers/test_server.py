import os
import socket
import time
from contextlib import suppress

import pytest

from minilang.drivers.emulation.connection import PeerConnection
from minilang.drivers.emulation.emulator import Bus
from minilang.drivers.emulation.faults import Fault
from minilang.drivers.emulation.server import Server
from minilang.drivers.link import Link
from minilang.drivers.link_errors import NoReplyError
from minilang.drivers.port import PortSettings
from minilang.errors import InputError
from tests.drivers.toy import Lines, Parrot, ask, wait_until
from tests.support import UNDER_WINE


def connect(server):
    return socket.create_connection(("127.0.0.1", int(server.url.rpartition(":")[2])), 30)


def receive(client, until):
    data = b""
    while not data.endswith(until) and (chunk := client.recv(4096)):
        data += chunk
    return data


@pytest.mark.parametrize(
    ("fault", "details", "replies", "acted"),
    [
        (Fault.DROP_REPLY, {}, b"=1\n=3\n", b"123"),
        (Fault.CORRUPT_REPLY, {}, b"=1\n=r\n=3\n", b"123"),
        (Fault.DELAY_REPLY, {"seconds": 0.05}, b"=1\n=2\n=3\n", b"123"),
        (Fault.SPLIT_REPLY, {}, b"=1\n=2\n=3\n", b"123"),
        (Fault.DROP_REQUEST, {}, b"=1\n=3\n", b"13"),
        (Fault.GARBLE_REQUEST, {"byte": 1, "mask": 4}, b"=1\n=6\n=3\n", b"163"),
        (Fault.CUT_BEFORE, {}, b"=1\n", b"1"),
        (Fault.CUT_AFTER, {}, b"=1\n", b"12"),
    ],
)
def test_a_fault_hits_the_second_telegram(fault, details, replies, acted):
    with Server(Parrot()) as server, connect(server) as client:
        server.inject(fault, 2, **details)
        client.sendall(b"?1?\n?2?\n?3?\n")
        assert receive(client, b"=3\n") == replies
        assert bytes(telegram[1] for telegram in server.emulator.heard) == acted


def test_a_hung_device_hears_but_does_nothing():
    with Server(Parrot()) as server, connect(server) as client:
        server.inject(Fault.HANG, matching=lambda request: b"2" in request)
        client.sendall(b"?1?\n?2?\n?3?\n")
        wait_until(lambda: len(server.received) == 3)
        assert server.emulator.heard == [b"?1?\n"]


def test_pacing_counts_both_directions():
    with Server(Parrot(), baud=19200) as server, connect(server) as client:
        began_s = time.monotonic()
        client.sendall(b"?%b?\n" % (b"x" * 94))
        assert len(receive(client, b"\n")) == 96
        assert time.monotonic() - began_s >= (97 + 96) * 10 / 19200


def test_latency_delays_each_reply_but_not_what_the_request_does():
    with Server(Parrot(), latency_s=0.03) as server, connect(server) as client:
        for _ in range(2):
            began_s = time.monotonic()
            client.sendall(b"?a?\n")
            receive(client, b"\n")
            assert time.monotonic() - began_s >= 0.03
        server.latency_s = 3600
        client.sendall(b"?b?\n")
        wait_until(lambda: len(server.emulator.heard) == 3)
        client.settimeout(0.05)
        with pytest.raises(TimeoutError):
            client.recv(1)


@pytest.mark.skipif(UNDER_WINE, reason="Wine sends no TCP reset for a linger time of 0")
@pytest.mark.parametrize("as_fault", [False, True])
def test_a_reset_is_not_an_orderly_end(as_fault):
    with Server(Parrot()) as server, connect(server) as client:
        wait_until(lambda: server.client_count)
        if as_fault:
            server.inject(Fault.RESET)
            client.sendall(b"?a?\n")
        else:
            server.cut(reset=True)
        with pytest.raises(ConnectionResetError):
            client.recv(1)
        assert server.emulator.heard == []


def test_an_idle_connection_is_closed():
    with Server(Parrot(), idle_timeout_s=0.05) as server:
        began_s = time.monotonic()
        with connect(server) as client:
            assert client.recv(1) == b""
        assert time.monotonic() - began_s >= 0.05


@pytest.mark.skipif(os.name != "posix", reason="needs a pty")
@pytest.mark.parametrize(("right", "wrong"), [(9600, 57600), (28800, 14400)])
def test_a_pty_is_silent_at_the_wrong_baud_rate(right, wrong):
    with Server(Parrot(), pty=True, device_baud=right) as server:
        with Link(PortSettings(server.url, wrong)) as link, pytest.raises(NoReplyError):
            ask(link, b"a", 0.1)
        with Link(PortSettings(server.url, right)) as link:
            assert ask(link, b"b") == b"b"


def test_clients_have_their_own_framing_and_may_come_back():
    with Server(Parrot()) as server, connect(server) as first:
        first.sendall(b"?fir")
        for _ in range(2):
            with connect(server) as second:
                second.sendall(b"?second?\n")
                assert receive(second, b"\n") == b"=second\n"
        first.sendall(b"st?\n")
        assert receive(first, b"\n") == b"=first\n"
        wait_until(lambda: len(server.emulator.clients) == 1)


def test_an_unfinished_telegram_expires():
    class Impatient(Lines):
        gap_s = 0.01

        def expire(self):
            return [self.buffer + b"?\n"]

    emulator = Parrot()
    emulator.framer = Impatient
    with Server(emulator) as server, connect(server) as client:
        client.sendall(b"?half")
        assert receive(client, b"\n") == b"=half\n"


def test_every_unit_on_a_bus_hears_a_telegram():
    with Server(Bus([Parrot(), Parrot()])) as server, connect(server) as client:
        client.sendall(b"?a?\n")
        assert receive(client, b"=a\n=a\n") == b"=a\n=a\n"


def test_a_bug_in_an_emulator_reaches_its_owner():
    emulator = Parrot()
    emulator.answer = lambda telegram, client: 1 / 0
    with pytest.raises(ZeroDivisionError), Server(emulator) as server, connect(server) as client:
        client.sendall(b"?a?\n")
        receive(client, b"\n")


def test_a_port_in_use_is_named():
    with Server(Parrot()) as server, pytest.raises(InputError, match="cannot listen on 127"):
        Server(Parrot(), listen=("127.0.0.1", int(server.url.rpartition(":")[2])))


def test_one_large_reply_waits_for_a_slow_client_but_many_do_not():
    ours, theirs = socket.socketpair()
    with ours, theirs:
        ours.setblocking(False)
        with suppress(BlockingIOError):
            while True:
                ours.send(bytes(65536))
        connection = PeerConnection(ours, Lines(), lambda: 0)
        for is_dropped in (False, True):
            connection.transmit(bytes(20_000_000), 0)
            for _ in range(3):
                connection.flush()
            assert connection.is_closing == is_dropped
