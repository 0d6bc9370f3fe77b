"""Beside another process's run, each library client may read and stop, and nothing else."""

import pytest

from minilang.drivers.ads import connect
from minilang.drivers.ads.settings import AdsSettings
from minilang.drivers.clock import RealClock
from minilang.drivers.emulation.server import Server
from minilang.drivers.lecom import LecomClient
from minilang.drivers.link_errors import BusyError
from minilang.drivers.mc1 import AxisCommand, Mc100AsciiClient, Mc200Client
from minilang.drivers.mcc.client import MccClient
from minilang.drivers.mcc.orders import is_order
from minilang.drivers.table import driver_class
from minilang.syntax.parser import parse_text
from tests.drivers.others import OTHER_OWNER, owned_by_another_process


def ads(url):
    return connect(host=url, net_id="127.0.0.1.1.1", twincat=2, timeout=20)


CLIENTS = {
    "mcc": (
        lambda url: MccClient(url, timeout=20),
        [
            lambda mcc: mcc.status(),
            lambda mcc: mcc.programs(),
            lambda mcc: mcc.send("XP20R"),
            lambda mcc: mcc.send("XSN"),
            lambda mcc: mcc.stop(),
        ],
        [
            lambda mcc: mcc.send("A1S"),
            lambda mcc: mcc.send("XP14S100"),
            lambda mcc: mcc.save(),
            lambda mcc: mcc.upload(parse_text("T1"), name="new"),
        ],
    ),
    "kuebler": (
        lambda url: LecomClient.open(url, timeout_s=20),
        [lambda unit: unit.read(":6"), lambda unit: unit.ping()],
        [lambda unit: unit.write("00", 5), lambda unit: LecomClient(unit.link, 0).write("60", 1)],
    ),
    "mc200": (
        lambda url: Mc200Client.open(url, timeout_s=20),
        [
            lambda mc: mc.read("V1"),
            lambda mc: mc.status(),
            lambda mc: mc.axis_command(0, AxisCommand.STOP_HARD),
        ],
        [lambda mc: mc.write("V1", 5), lambda mc: mc.axis_command(0, AxisCommand.HOME)],
    ),
    "mc100": (
        lambda url: Mc100AsciiClient.open(url, timeout_s=20, sync=False),
        [lambda mc: mc.read("V1")],
        [lambda mc: mc.write("M1", 1)],
    ),
    "ads": (
        ads,
        [
            lambda plc: plc.get_many(["MAIN.level", "MAIN.count"]),
            lambda plc: plc.set("MAIN.level", 3),
            lambda plc: plc.axis(1).status(),
            lambda plc: plc.axis(1).stop(),
        ],
        [
            lambda plc: plc.axis(1).enable(),
            lambda plc: plc.axis(1).move_to(5, 1),
            lambda plc: plc.axis(1).set_position(5),
            lambda plc: plc.client.write_control(801, 6),
        ],
    ),
}


@pytest.mark.parametrize("name", CLIENTS)
def test_reads_and_stops_pass_and_orders_are_refused(name):
    open_client, allowed, orders = CLIENTS[name]
    driver = driver_class(name)
    options = {o.name: (o.default,) if o.multiple else o.default for o in driver.emulate_options}
    emulator = driver.standalone_emulator(RealClock(), pty=False, options=options)
    with (
        Server(emulator) as server,
        owned_by_another_process(server.url),
        open_client(server.url) as client,
    ):
        for call in allowed:
            call(client)
        for call in orders:
            with pytest.raises(BusyError, match=OTHER_OWNER):
                call(client)


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        *((read, False) for read in (b"SE", b"X=H", b"ER1;2", b"IP3", b"QPscan     R", b"J")),
        *((stop, False) for stop in (b"QPE", b"IFR", b"xs YSN")),
        *((order, True) for order in (b"XS X+5", b"SA", b"CR", b"S1", b"R1S5", b"QPscan N1A")),
        *((unknown, True) for unknown in (b"1.1+5", b"\xff\x17", b"", b"QPscan R X+5")),
    ],
)
def test_what_counts_as_an_order_to_an_mcc(body, expected):
    assert is_order(body) == expected


@pytest.mark.parametrize(("host", "expected"), [("192.0.2.7", True), ("localhost:9", False)])
def test_twincat_on_another_computer_takes_one_client(host, expected):
    settings = AdsSettings(net_id="1.2.3.4.1.1", twincat=3, host=host)
    assert settings.port_settings().takes_one_client == expected
