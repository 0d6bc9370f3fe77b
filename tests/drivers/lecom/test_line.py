"""Units whose codes, parity or speed differ from the usual."""

import pytest

from minilang.drivers.clock import RealClock
from minilang.drivers.emulation.faults import Fault
from minilang.drivers.emulation.server import Server
from minilang.drivers.lecom import LecomClient, scan
from minilang.drivers.lecom.emulator import KueblerEmulator
from minilang.drivers.lecom.protocol import with_parity
from minilang.drivers.link import Link
from minilang.drivers.port import PortSettings
from minilang.errors import InputError
from minilang.machine.file.loader import load_machine
from tests.drivers.script import scripted
from tests.machine.bench import written
from tests.support import cli

READ_EVEN = bytes.fromhex("84 b1 b1 3a 36 05")  # EOT 1 1 : 6 ENQ, each with an even number of ones


def unit(**options):
    return KueblerEmulator(RealClock(), {"00": 0, ":6": 1234}, **options)


def machine(folder, keys, port="socket://127.0.0.1:1"):
    return written(folder, f'[devices.u]\ndriver = "kuebler"\nport = "{port}"\n{keys}')


def test_parity_goes_into_bit_7():
    assert with_parity(b"\x0411:6\x05", "E") == READ_EVEN
    assert with_parity(READ_EVEN, "O") == bytes.fromhex("04 31 31 ba b6 85")


def test_activate_and_store_have_the_codes_of_the_file(tmp_path):
    with Server(unit(activate="!0A0100", store="!0A0200")) as server:
        path = machine(tmp_path, 'timeout = 20\nactivate = "!0a01"\nstore = "!0A02"', server.url)
        for signal, value in (("u/00", 7), ("u/!0A02", 1)):
            assert cli("set", signal, value, "--machine", path).exit_code == 0
        assert (server.emulator.eeprom["00"], server.emulator.stores) == (7, 1)
        assert not any(each.telegram[4:6] in (b"67", b"68") for each in server.received)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('activate = "6"', "`activate`.*not a LECOM code"),
        ('store = "67"', "both 67"),
        ('software_parity = true\nformat = "8N1"', "`software_parity` is for"),
    ],
)
def test_bad_keys_are_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        load_machine(machine(tmp_path, keys))


@pytest.mark.parametrize("parity", "EO")
@pytest.mark.parametrize("given", [None, True])
def test_a_7_bit_unit_is_reached_behind_a_server_set_to_8n1(parity, given):
    options = {"format": f"7{parity}1", "software_parity": given, "timeout_s": 20 if given else 0.4}
    with Server(unit(parity=parity)) as server, LecomClient.open(server.url, **options) as client:
        assert client.read(":6") == 1234
        client.write("60", 1)
        LecomClient(client.link, 10, software_parity=given).write("61", 1)
        assert (client.read("60"), client.read("61")) == (1, 1)
        assert server.received[0].telegram.isascii() == (given is None)


def test_a_lost_first_reply_is_not_taken_for_a_need_of_parity():
    with Server(unit()) as server, LecomClient.open(server.url, timeout_s=0.3) as client:
        server.inject(Fault.DROP_REPLY)
        client.ping()
        client.write("60", 1)
        assert server.received[-1].telegram == bytes.fromhex("04 31 31 02 36 30 31 03 34")


def test_scan_tries_each_address_with_parity_too():
    with Server(unit(parity="E")) as server, Link(PortSettings(server.url, format="7E1")) as link:
        assert scan(link, [11], timeout_s=0.5) == [11]


def test_scan_waits_for_the_reply_to_cross_a_slow_line():
    request, reply = b"\x041100\x05", b"\x0200-1234567\x03\x1e"
    ms_per_byte = 17  # 600 baud. The script's clock moves 1 ms with each read.
    pieces = [b""] * (ms_per_byte * len(request) + 50)
    for byte in reply:
        pieces += [b""] * (ms_per_byte - 1) + [bytes([byte])]
    with scripted(*[(request, pieces)] * 2, baud=600, format="7E1", echo=False) as link:
        assert scan(link, [11]) == [11]


@pytest.mark.parametrize(
    ("driver", "keys", "levels"),
    [
        ("kuebler", "", (True, True)),
        ("kuebler", "rts = false", (True, False)),
        ("mcc", "dtr = false", (False, True)),
        ("mc100", "dtr = false\nrts = false", (False, False)),
        ("mc200", "", (True, False)),
        ("mc200", "rts = true", (True, True)),
        ("ads", 'net_id = "1.2.3.4.1.1"\ntwincat = 2\nrts = false', (True, False)),
    ],
)
def test_dtr_and_rts_are_keys_of_every_serial_device(tmp_path, driver, keys, levels):
    path = written(tmp_path, f'[devices.u]\ndriver = "{driver}"\nport = "unopened"\n{keys}')
    settings = load_machine(path).port_settings("u")
    assert (settings.dtr, settings.rts) == levels
