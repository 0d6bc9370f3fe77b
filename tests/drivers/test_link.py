import logging
import os
import socket
import threading
import time
from contextlib import contextmanager

import pytest
import serial
import serial.rfc2217

from minilang.drivers.emulation.faults import Fault
from minilang.drivers.emulation.server import Server
from minilang.drivers.link import Link
from minilang.drivers.link_errors import (
    GarbledError,
    LinkError,
    NoReplyError,
    ReplyError,
    ThreadBlockedError,
)
from minilang.drivers.port import PortSettings
from minilang.errors import InputError
from tests.drivers.script import scripted
from tests.drivers.toy import Lines, Parrot, Replies, ask, wait_until

needs_pty = pytest.mark.skipif(os.name != "posix", reason="needs a pty")
both_ways = pytest.mark.parametrize("pty", [False, pytest.param(True, marks=needs_pty)])
SHORT_S = 0.15


@contextmanager
def linked(emulator=None, *, line=None, **options):
    with (
        Server(emulator or Parrot(), **options) as server,
        Link(PortSettings(server.url, 115200, **line or {})) as link,
    ):
        yield server, link


class Scripted(Parrot):
    """Sends exactly these bytes, one entry for each request."""

    def __init__(self, *replies):
        super().__init__()
        self.replies = list(replies)

    def answer(self, telegram, client):
        return [self.replies.pop(0)]


class Chatter(Parrot):
    tick_s = 0.001

    def answer(self, telegram, client):
        return []

    def tick(self):
        for client in self.clients:
            client.send(b"\xff" * 200)


@both_ways
def test_every_byte_value_crosses_unchanged(pty):
    word = bytes(b for b in range(256) if b != 0x0A)
    with linked(pty=pty) as (_, link):
        assert ask(link, word) == word


@needs_pty
def test_a_pause_of_this_computer_after_a_write_is_no_lost_connection(monkeypatch):
    def write_and_pause(descriptor, data, write=os.write):
        count = write(descriptor, data)
        time.sleep(0.1)
        return count

    monkeypatch.setattr("minilang.drivers.port._WRITE_TIMEOUT_S", 0.01)
    with linked(pty=True) as (_, link):
        monkeypatch.setattr(os, "write", write_and_pause)
        link.write(b"hello\n")
        assert link.is_open


@needs_pty
def test_a_port_that_takes_no_more_bytes_fails_in_time(monkeypatch):
    monkeypatch.setattr("minilang.drivers.port._WRITE_TIMEOUT_S", 0.01)
    unread, port = os.openpty()
    try:
        with Link(PortSettings(os.ttyname(port), 115200)) as link, pytest.raises(LinkError):
            link.write(bytes(1 << 20))
    finally:
        os.close(unread)
        os.close(port)


@needs_pty
def test_a_pty_opens_twice_as_7e1_and_with_rts_low():
    with Server(Parrot(), pty=True) as server:
        for word in (b"one", b"two"):
            with Link(PortSettings(server.url, format="7E1", rts=False)) as link:
                assert ask(link, word) == word


def test_port_is_set_up_before_it_opens_and_never_again(monkeypatch):
    from serial.urlhandler.protocol_loop import Serial

    seen = []
    monkeypatch.setattr(Serial, "_reconfigure_port", lambda port: seen.append(port))
    monkeypatch.setattr(Serial, "_update_rts_state", lambda port: seen.append((port.dtr, port.rts)))
    with Link(PortSettings("loop://", 4800, "7E2", echo=False, rts=False)) as link:
        assert link.exchange(b"=a\n", Replies, 10) == b"a"
    port, levels = seen
    assert levels == (True, False)
    assert (port.baudrate, port.bytesize, port.parity, port.stopbits) == (4800, 7, "E", 2)
    assert not (port.rtscts or port.dsrdtr or port.xonxoff)


@pytest.mark.filterwarnings("ignore::DeprecationWarning:serial")
def test_rfc2217_server_gets_the_settings_and_carries_bytes():
    far_port = serial.serial_for_url("loop://")

    def serve(listener):
        with listener.accept()[0] as client:
            manager = serial.rfc2217.PortManager(far_port, client.makefile("wb", 0))
            while data := client.recv(1024):
                client.sendall(b"".join(manager.escape(b"".join(manager.filter(data)))))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, args=[listener], daemon=True).start()
        url = f"rfc2217://127.0.0.1:{listener.getsockname()[1]}"
        with Link(PortSettings(url, 19200, "7E1", echo=False)) as link:
            assert link.exchange(b"=\xff\n", Replies, 10) == b"\xff"
    assert (far_port.baudrate, far_port.bytesize, far_port.parity) == (19200, 7, "E")


@needs_pty
def test_second_open_is_told_that_the_port_is_busy():
    with linked(pty=True) as (server, _), pytest.raises(LinkError, match=f"{server.url}.*busy"):
        Link(PortSettings(server.url)).open()


def test_missing_port_and_refused_connection_name_the_port(tmp_path):
    with pytest.raises(LinkError, match=r"cannot open .*ttyNONE: there is no such port"):
        Link(PortSettings(str(tmp_path / "ttyNONE"))).open()
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"socket://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(LinkError, match=f"{url}: the connection was refused"):
            Link(PortSettings(url)).open()


@pytest.mark.parametrize(
    "arguments",
    [
        [""],
        ["COM\0"],
        ["tcp://localhost:1"],
        ["socket://localhost"],
        ["socket://localhost:99999"],
        ["socket://a..b:1"],
        ["COM3", 0],
        ["COM3", 9600, "9X1"],
    ],
)
def test_bad_line_is_refused(arguments):
    with pytest.raises(InputError):
        PortSettings(*arguments)


@both_ways
@pytest.mark.parametrize(
    "use",
    [
        lambda link: ask(link, b"a"),
        lambda link: link.read(time.monotonic() + 10),
        lambda link: wait_until(link.discard_input),
        lambda link: wait_until(lambda: link.write(b"a")),
    ],
)
def test_every_kind_of_unplugging_is_one_error_and_close_still_works(pty, use):
    with linked(pty=pty) as (server, link):
        server.close()
        with pytest.raises(LinkError, match=f"lost the connection to {server.url}"):
            use(link)
        assert not link.is_open
        link.close()


def test_a_lost_link_opens_again():
    with linked() as (server, link):
        server.inject(Fault.CUT_BEFORE)
        with pytest.raises(LinkError):
            ask(link, b"a")
        assert ask(link.open(), b"b", 1) == b"b"


def test_silence_names_what_to_check():
    with linked() as (server, link), pytest.raises(NoReplyError) as caught:
        link.exchange(b"hello\n", Replies, 0.02, "address 3")
    for part in (server.url, "address 3", "115200", "0.02 s"):
        assert part in str(caught.value)


@both_ways
def test_reply_may_come_one_byte_at_a_time(pty):
    with linked(pty=pty) as (server, link):
        server.inject(Fault.SPLIT_REPLY)
        assert ask(link, b"slowly") == b"slowly"


@pytest.mark.parametrize("length", range(1, 4))
def test_truncated_reply_is_no_reply(length):
    with linked(Scripted(b"=ab\n"[:length])) as (_, link), pytest.raises(NoReplyError):
        ask(link, b"ab", 0.03)


@both_ways
def test_endless_input_does_not_defeat_the_deadline(pty):
    with linked(Chatter(), pty=pty) as (_, link), pytest.raises(NoReplyError, match="no complete"):
        ask(link, b"a", 0.3)


@both_ways
@pytest.mark.parametrize("echo", [None, True])
@pytest.mark.parametrize("baud", [None, 9600])
def test_echo_is_taken_away(pty, echo, baud):
    with linked(pty=pty, echo=True, baud=baud, line={"echo": echo}) as (_, link):
        assert ask(link, b"long enough to come in pieces") == b"long enough to come in pieces"
        link.send(b"broadcast\n")
        assert ask(link, b"b") == b"b"


@pytest.mark.parametrize("echo", [None, True])
def test_echo_with_no_unit_is_no_reply_even_if_it_looks_like_one(echo):
    with linked(echo=True, line={"echo": echo}) as (_, link), pytest.raises(NoReplyError):
        link.exchange(b"=yes\n", Replies, SHORT_S)


@pytest.mark.parametrize("echo", [None, True])
@pytest.mark.parametrize("heard", [b"?abX\n", b"!abc\n", b"abc\n", b"?abc=abc\n"])
def test_damaged_echo_is_never_a_reply(echo, heard):
    with linked(Scripted(heard), line={"echo": echo}) as (_, link), pytest.raises(ReplyError):
        link.exchange(b"?abc\n", Lines, SHORT_S)


def test_data_that_equals_the_request_is_no_echo():
    with scripted((b"?a\n", b"=a\n"), (b"=b\n", b"=b\n"), (b"?c\n", b"=c\n")) as link:
        replies = [link.exchange(request, Replies, 1) for request in (b"?a\n", b"=b\n", b"?c\n")]
    assert replies == [b"a", b"b", b"c"]


def test_an_echo_that_was_missed_at_first_is_found_after_a_failure():
    with scripted((b"?a\n", b"=a\n"), *[(b"?b\n", b"?b\n=b\n")] * 2) as link:
        assert link.exchange(b"?a\n", Replies, 1) == b"a"
        assert link.retry(lambda: link.exchange(b"?b\n", Replies, 1)) == b"b"


def test_a_reply_that_came_in_time_is_read_even_if_we_are_late():
    with linked() as (_, link):
        link.write(b"?a?\n")
        wait_until(link._channel.has_input)
        assert link.read(time.monotonic() - 1) == b"=a\n"


def test_stale_input_is_discarded():
    with linked() as (server, link):
        ask(link, b"a")
        with server.lock:
            server.emulator.clients[0].stream.send(b"=stale\n")
        wait_until(link._channel.has_input)
        assert ask(link, b"fresh") == b"fresh"


@pytest.mark.parametrize("split", [False, True])
def test_late_reply_is_not_taken_for_the_next_one(split):
    with linked(Scripted(b"", b"=late\n=mine\n", b"=next\n")) as (server, link):
        with pytest.raises(NoReplyError):
            ask(link, b"late", 0.02)
        wait_until(lambda: server.reply_count)
        if split:
            server.inject(Fault.SPLIT_REPLY)
        assert ask(link, b"mine", 0.5) == b"mine"
        assert not link.in_doubt
        assert ask(link, b"next") == b"next"


@pytest.mark.parametrize(
    "fault", [Fault.DROP_REPLY, Fault.CORRUPT_REPLY, Fault.DROP_REQUEST, Fault.GARBLE_REQUEST]
)
def test_retry_gets_past_one_fault(fault):
    with linked() as (server, link):
        injection = server.inject(fault, byte=0)
        assert link.retry(lambda: ask(link, b"a", SHORT_S)) == b"a"
        assert injection.hits == 1


def test_retry_gives_up_and_a_hurried_link_tries_once():
    with linked(Scripted(*[b"junk\n"] * 4)) as (server, link):
        with pytest.raises(GarbledError, match=f"bad reply from {server.url}"):
            link.retry(lambda: ask(link, b"a"))
        assert len(server.received) == 3
        with link.fail_fast(), pytest.raises(ReplyError):
            link.retry(lambda: ask(link, b"a"))
        wait_until(lambda: len(server.received) == 4)


def test_threads_that_share_a_link_get_their_own_replies():
    wrong = []

    def converse(word):
        wrong.extend(reply for _ in range(100) if (reply := ask(link, word)) != word)

    with linked() as (server, link):
        threads = [threading.Thread(target=converse, args=[b"%d" % n]) for n in range(3)]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        assert (wrong, server.reply_count) == ([], 300)


def test_a_thread_that_is_shut_out_stops_waiting_and_sends_no_more():
    refusals = []

    def work():
        for request in (b"unanswered\n", b"never sent\n"):
            try:
                link.exchange(request, Replies, 100)
            except ThreadBlockedError as error:
                refusals.append(error)

    with linked() as (server, link):
        worker = threading.Thread(target=work)
        worker.start()
        wait_until(lambda: server.received)
        link.block_thread(worker)
        worker.join(30)
        assert ask(link, b"stop", 0.5) == b"stop"
        assert server.emulator.heard == [b"unanswered\n", b"?stop?\n"]
    assert len(refusals) == 2


def test_telegrams_are_logged(caplog):
    with caplog.at_level(logging.DEBUG, "minilang"), linked() as (server, link):
        ask(link, b"\x1b")
    assert caplog.messages == [
        f"{server.url} > 3F 1B 3F 0A  |?.?.|",
        f"{server.url} < 3D 1B 0A  |=..|",
    ]
