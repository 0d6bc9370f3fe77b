"""Who may use a port, and what becomes of them when it is taken over for a stop."""

import gc
import logging
import os
import socket
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from minilang.drivers import takeover
from minilang.drivers.emulation.server import Server
from minilang.drivers.link import Link
from minilang.drivers.link_errors import BusyError, LinkError, StoppedError
from minilang.drivers.port import PortSettings
from minilang.drivers.port_identity import identities
from minilang.drivers.registry import FOLDER_VARIABLE, Holder
from minilang.drivers.takeover import taking_over
from tests.drivers.others import OTHER_OWNER, owned_by_another_process
from tests.drivers.toy import Parrot, ask, wait_until

needs_pty = pytest.mark.skipif(os.name != "posix", reason="needs a pty")
ADDRESSES = {"bench": ["192.0.2.7", "2001:db8::7"], "bench.lab.example": ["192.0.2.7"]}


@pytest.fixture(autouse=True)
def locks(tmp_path, monkeypatch):
    monkeypatch.setenv(FOLDER_VARIABLE, str(tmp_path / "locks"))
    return tmp_path / "locks"


@pytest.fixture
def server():
    with Server(Parrot()) as server:
        yield server


def link_to(server):
    return Link(PortSettings(server.url))


@pytest.mark.parametrize(
    ("first", "second", "is_same"),
    [
        ("socket://localhost:4001", "SOCKET://127.0.0.1:4001/", True),
        ("socket://[::1]:4001", "socket://0.0.0.0:4001", True),
        ("socket://[::ffff:192.0.2.7]:4001", "rfc2217://192.0.2.7:4001?timeout=3", True),
        ("socket://BENCH:4001", "socket://bench.lab.example:04001", True),
        ("socket://bench:4001", "socket://[2001:DB8:0::7]:4001", True),
        ("socket://unknown:4001", "socket://Unknown.:4001", True),
        ("socket://bench:4001", "socket://bench:4002", False),
        ("socket://127.0.0.1:4001", "socket://127.0.0.2:4001", False),
        ("com10", r"\\.\COM10", True),
        ("COM3:", "spy://COM3?color", True),
        ("COM1", "COM10", False),
        ("loop://", "loop://", False),
    ],
)
def test_spellings_of_a_port(first, second, is_same, monkeypatch):
    def look_up(host, port):
        if host not in ADDRESSES:
            raise socket.gaierror
        return [(0, 0, 0, "", (address, 0)) for address in ADDRESSES[host]]

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    assert bool(set(identities(first)) & set(identities(second))) == is_same


@needs_pty
def test_a_serial_port_is_owned_by_opening_it_under_any_name(tmp_path):
    with Server(Parrot(), pty=True) as server, owned_by_another_process(server.url):
        (tmp_path / "by-id").symlink_to(server.url)
        with pytest.raises(BusyError, match=OTHER_OWNER):
            Link(PortSettings(str(tmp_path / "by-id"))).open()


def test_a_device_that_would_drop_its_owner_is_not_even_connected_to(server):
    with owned_by_another_process(server.url), pytest.raises(BusyError, match=OTHER_OWNER):
        Link(PortSettings(server.url, evicts=True)).open()
    assert server.client_count == 0


def test_a_reader_becomes_the_owner_once_the_other_has_gone(server):
    with link_to(server) as link:
        with owned_by_another_process(server.url):
            assert ask(link, b"a") == b"a"
            with pytest.raises(BusyError, match=OTHER_OWNER):
                link.claim()
            link.claim(shared=True)
        link.claim()
        with taking_over(server.url) as taken:
            assert [owner.pid for owner in taken.ended] == [os.getpid()]


def test_the_links_of_one_process_share_a_device(server):
    with link_to(server) as first, link_to(server) as second:
        first.claim()
        second.claim()
        assert (ask(first, b"a"), ask(second, b"b")) == (b"a", b"b")


def test_nothing_is_left_behind_by_closing_failing_or_dropping_a_link(server, locks):
    with link_to(server) as link:
        link.claim()
    link_to(server).open().claim()
    gc.collect()
    server.close()
    with pytest.raises(LinkError, match="refused"):
        link.open()
    assert {path.name for path in locks.iterdir()} <= {"registry.lock"}


def test_files_that_are_not_ours_stay_and_a_dead_entry_goes(server, locks):
    locks.mkdir()
    for name in ("notes.json", "0123456789abcdef.json", "0123456789abcdef.lock"):
        (locks / name).write_text("{")
    with link_to(server) as link:
        link.claim()
    assert {path.name for path in locks.iterdir()} - {"registry.lock"} == {"notes.json"}


def test_a_lock_folder_that_cannot_be_written_costs_only_a_warning(server, locks, caplog):
    locks.write_text("a file is in the way")
    with caplog.at_level(logging.WARNING), link_to(server) as link:
        link.claim()
        with taking_over(server.url) as taken:
            assert (ask(link, b"a"), taken.ended) == (b"a", [])
    assert [FOLDER_VARIABLE in message for message in caplog.messages] == [True]


def test_an_owner_is_named_by_its_files_and_never_by_a_password(tmp_path, monkeypatch):
    (tmp_path / "a.mlg").touch()
    arguments = ["upload", "--password", "Sesame", str(tmp_path / "a.mlg"), "PAsecret", "x" * 999]
    monkeypatch.setattr(sys, "argv", [str(tmp_path / "minilang" / "__main__.py"), *arguments])
    assert Holder(identities=[]).command == "minilang upload a.mlg"
    monkeypatch.setattr(sys, "argv", ["scan.py", "Sesame"])
    assert Holder(identities=[]).command == "scan.py"


@pytest.mark.parametrize("pty", [False, pytest.param(True, marks=needs_pty)])
def test_an_owner_is_cut_off_in_mid_request_and_stays_so_until_it_connects_again(pty):
    with Server(Parrot(), pty=pty) as server, link_to(server) as link, ThreadPoolExecutor() as pool:
        link.claim()
        server.hung = True
        waiting = pool.submit(ask, link, b"a", 100)
        wait_until(lambda: server.received)
        with taking_over(server.url) as taken, link_to(server) as own:
            server.hung = False
            assert (len(taken.ended), taken.failures(), ask(own, b"stop")) == (1, [], b"stop")
        assert isinstance(waiting.exception(), StoppedError)
        for use in (link.claim, link.open, lambda: ask(link, b"b")):
            with pytest.raises(StoppedError, match="stopped by `minilang stop`"):
                use()
        link.close()
        link.open().claim()
        assert ask(link, b"c", 0.2) == b"c"


def test_a_reader_makes_way_and_reads_on_but_gives_no_order(server, monkeypatch):
    monkeypatch.setattr(takeover, "_READER_TIMEOUT_S", 30)
    with link_to(server) as link, ThreadPoolExecutor() as pool:
        ask(link, b"a")
        with taking_over(server.url) as taken:
            reading = pool.submit(ask, link, b"b")
            wait_until(lambda: server.client_count == 0)
            assert not (taken.ended or reading.done())
        assert reading.result() == b"b"
        with pytest.raises(StoppedError):
            link.claim(shared=True)


def test_an_owner_that_does_not_react_is_named_and_does_not_keep_the_stop_out(server, monkeypatch):
    monkeypatch.setattr(takeover, "ANSWER_TIMEOUT_S", 0.05)
    with owned_by_another_process(server.url), taking_over(server.url) as taken:
        with link_to(server) as own:
            own.claim()
        (failure,) = taken.failures()
    assert "process 1" in failure and "does not react" in failure
