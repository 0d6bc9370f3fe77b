"""`minilang discover --host`"""

import json
import logging
import socket
import struct
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

import minilang
from minilang.drivers.ads import symbols, udp
from minilang.drivers.ads.emulator.port import EmulatedPort
from minilang.drivers.ads.inventory import matches
from minilang.drivers.ads.nc_layout import NcParameter
from minilang.drivers.ads.protocol import parse_net_id
from minilang.drivers.discovery import FoundAxis, FoundDevice, Setting
from minilang.drivers.link_errors import GarbledError
from minilang.errors import DeviceError
from minilang.machine.file.loader import load_machine
from minilang.machine.file.writer import machine_file_text
from tests.drivers.ads.bench import NET_ID, PATIENT_S, emulated
from tests.drivers.ads.udp_target import ACCEPTED, WRONG_PASSWORD, reply_to, udp_target
from tests.support import cli

h = bytes.fromhex
FAR_NET_ID = "5.1.2.3.1.1"
PASSWORD = "s3cret-Ä"


def discover(bench, *options, input=None):
    host = bench.server.url.removeprefix("socket://")
    return cli("discover", "--host", host, "--timeout", PATIENT_S, *options, input=input)


def set_soft_limits(axis, low, high):
    axis.parameters |= {NcParameter.SOFT_MIN: low, NcParameter.SOFT_MAX: high}
    axis.parameters |= {NcParameter.SOFT_MIN_ON: 1, NcParameter.SOFT_MAX_ON: 1}


def twincat_on_udp(bench, result=ACCEPTED):
    def answer(request):
        if request[8] == 6 and result == ACCEPTED:
            bench.router.routes.add(request[12:18])
        return [reply_to(request, FAR_NET_ID, result if request[8] == 6 else bytes(371))]

    return udp_target(answer)


@pytest.mark.parametrize(
    ("twincat", "version", "port"), [(2, "2.11.2300", 801), (3, "3.1.4024", 851)]
)
def test_json_tells_what_the_system_has_and_nothing_is_written(twincat, version, port):
    with emulated(twincat, axes=2, stepper=[2], absolute=[2]) as bench:
        bench.router.axes[2].name, bench.router.axes[2].unit_name = "Drehtisch ü", "°"
        set_soft_limits(bench.router.axes[2], -1.5, 360)
        (found,) = json.loads(discover(bench, "--net-id", NET_ID, "--json").stdout)
        assert found.pop("host") in bench.server.url
        assert found == {
            "driver": "ads", "version": version, "net_id": NET_ID, "twincat": twincat,
            "state": "run", "plc_ports": [port], "axes": [1, 2],
            "axis_details": [
                {"id": 1, "name": "Axis 1", "unit": "mm", "soft_limits": [None, None],
                 "type": "servo", "absolute_encoder": False},
                {"id": 2, "name": "Drehtisch ü", "unit": "°", "soft_limits": [-1.5, 360],
                 "type": "stepper", "absolute_encoder": True},
            ],
        }  # fmt: skip
        assert {request[16] for request in bench.requests()} == {1, 2, 4, 9}
        assert bench.requests(9) == bench.requests(9, 0xF084)


def test_the_net_id_comes_from_the_udp_service():
    with emulated(3, net_id=FAR_NET_ID) as bench, twincat_on_udp(bench) as (port, received):
        result = discover(bench, "--udp-port", port)
        assert result.exit_code == 0 and FAR_NET_ID in result.stdout and "3.1.4024" in result.stdout
        assert set(received) == {h("03661471 00000000 01000000 010101010101 1027 00000000")}


def test_on_the_twincat_pc_the_net_id_comes_from_its_router(tmp_path):
    with emulated(3, net_id=FAR_NET_ID, local_router=True) as bench:
        assert discover(bench, "-o", tmp_path / "m.toml").exit_code == 0
        assert cli("get", "plc/MAIN.level", "--machine", tmp_path / "m.toml").stdout == "0\n"


def test_config_mode_is_found_and_explained(tmp_path):
    with emulated(3, config_mode=True) as bench:
        result = discover(bench, "--json", "--symbols", "*", "-o", tmp_path / "m.toml")
        (found,) = json.loads(result.stdout)
        assert [found[key] for key in ("state", "twincat", "plc_ports", "axes")] == [
            "config",
            3,
            [],
            [],
        ]
        assert "Run mode" in result.stderr and not load_machine(tmp_path / "m.toml").axes


@pytest.mark.parametrize("port", [852, 300])
def test_a_second_runtime_or_a_coupler_gets_its_plc_port(port, tmp_path):
    with emulated(3) as bench:
        bench.router.ports = {port: bench.router.plc} | (
            {} if port == 300 else {10000: EmulatedPort()}
        )
        assert discover(bench, "-o", tmp_path / "m.toml").exit_code == 0
        assert cli("get", "plc/%IB0", "--machine", tmp_path / "m.toml").stdout == "0\n"


# Nothing found


def test_with_nothing_found_it_exits_with_3_and_writes_no_file(tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        host = f"127.0.0.1:{closed.getsockname()[1]}"
        result = cli("discover", "--host", host, "--json", "-o", tmp_path / "m.toml")
    assert (result.exit_code, result.stdout, list(tmp_path.iterdir())) == (3, "[]\n", [])


def test_a_silent_udp_service_is_given_up():
    with emulated() as bench, udp_target(lambda request: [b"noise", request]) as (port, _):
        result = discover(bench, "--udp-port", port, "--timeout", 0.06)
        assert result.exit_code == 3 and "no reply" in result.stderr and "--net-id" in result.stderr


def test_with_no_route_it_still_tells_the_net_id():
    with (
        emulated(net_id=FAR_NET_ID, route=["9.9.9.9.1.1"]) as bench,
        twincat_on_udp(bench) as (port, _),
    ):
        result = discover(bench, "--udp-port", port)
        assert result.exit_code == 3
        assert "--add-route" in result.stderr and f"net id is {FAR_NET_ID}" in result.stderr


@pytest.mark.parametrize(
    "options",
    [["--net-id", "1.2"], ["--local-net-id", ""], ["--timeout", "nan"], ["--route-address", "a"],
     ["--host", "a:x"], ["--udp-port", "0"]],
)  # fmt: skip
def test_a_bad_option_sends_nothing(options):
    with emulated() as bench:
        assert discover(bench, *options).exit_code == 2 and not bench.server.received


@pytest.mark.parametrize("host", ["255.255.255.255", "224.0.0.1", "0.0.0.0"])
def test_an_address_of_many_computers_opens_no_socket(host, monkeypatch):
    monkeypatch.setattr(socket, "socket", None)
    with pytest.raises(minilang.InputError, match="one computer"):
        udp.UdpService(host, 1, 1).net_id()


# Routes


@pytest.mark.parametrize(
    ("options", "net_id", "address"),
    [
        ([], "127.0.0.1.1.1", "127.0.0.1"),
        (
            ["--route-address", "10.0.0.7", "--local-net-id", "7.7.7.7.1.1"],
            "7.7.7.7.1.1",
            "10.0.0.7",
        ),
    ],
)
def test_a_route_is_added_and_the_login_is_kept_nowhere(options, net_id, address, tmp_path, caplog):
    caplog.set_level(logging.DEBUG, "minilang")
    path = tmp_path / "m.toml"
    with (
        emulated(net_id=FAR_NET_ID, route=["9.9.9.9.1.1"]) as bench,
        twincat_on_udp(bench) as (port, received),
    ):
        options = [*options, "--udp-port", port, "--add-route", "--json", "-o", path]
        result = discover(bench, *options, input=f"operator7\n{PASSWORD}\n")
        assert json.loads(result.stdout)[0]["net_id"] == FAR_NET_ID
        (request,) = [each for each in received if each[8] == 6]
        assert request == udp.add_route_request(udp.Route(net_id, address), "operator7", PASSWORD)
        assert parse_net_id(net_id) in bench.router.routes
        assert cli("ping", "--machine", path).exit_code == 0
    kept = caplog.text + path.read_text()
    assert caplog.text and "operator7" not in kept
    for secret in ("s3cret", b"s3cret".hex(" ").upper()):
        assert secret not in kept + result.output


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (WRONG_PASSWORD, "refused the user or the password"),
        (h("0104 000407 0000"), "refused the user or the password"),  # as pyads looks for it
        (h("0100 0400 23070000"), "0x723"),
        (b"", "holds no result"),
    ],
)
def test_a_route_that_is_refused(result, message):
    with emulated() as bench, twincat_on_udp(bench, result) as (port, _):
        done = discover(bench, "--udp-port", port, "--add-route", input="\nwrong\n")
        assert done.exit_code == 3 and message in done.stderr and not bench.server.received


def test_an_unanswered_route_request_is_not_repeated():
    with (
        udp_target(lambda request: []) as (port, received),
        pytest.raises(DeviceError, match="no reply"),
    ):
        udp.UdpService("127.0.0.1", port, 0.05).add_route(udp.Route(NET_ID, "a"), "u", "p")
    assert len(received) == 1


@pytest.mark.parametrize("typed", ["", f"user\n{'x' * 300}\n"])
def test_a_login_that_is_missing_or_too_long_is_not_sent(typed):
    with emulated() as bench, twincat_on_udp(bench) as (port, received):
        result = discover(bench, "--udp-port", port, "--add-route", input=typed)
        assert result.exit_code == 2 and "xxx" not in result.output
        assert {each[8] for each in received} == {1}


# Symbols


def test_symbols_come_with_their_types_and_comments():
    with emulated(3, symbol=["GVL.name:string(20)"]) as bench:
        (found,) = json.loads(discover(bench, "--symbols", "main.?e*", "--json").stdout)
        assert found["symbols"] == [
            {"name": "MAIN.level", "type": "INT", "comment": "Fill level", "port": 851},
            {"name": "MAIN.ready", "type": "BOOL", "comment": "The machine may start", "port": 851},
        ]
        assert "GVL.name  STRING(20)" in discover(bench, "--symbols", "gvl").stdout
        assert "No symbol on port 851 matches" in discover(bench, "--symbols", "zzz").stdout


def test_a_symbol_table_of_more_than_a_megabyte():
    with emulated(3) as bench:
        plc = bench.router.plc
        wordy = plc.symbol("MAIN.level")._replace(comment="c" * 60000)
        plc.symbols |= {f"A{n}": wordy._replace(name=f"A{n}") for n in range(20)}
        (found,) = json.loads(discover(bench, "--symbols", "A19", "--json").stdout)
        assert [symbol["name"] for symbol in found["symbols"]] == ["A19"]


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("*", True),
        ("table[3]", True),
        ("*[3]", True),
        ("*[34]", False),
        ("table*", False),
        ("", True),
    ],
)
def test_only_star_and_question_mark_are_wildcards(pattern, expected):
    assert matches(pattern, "GVL.Table[3]") == expected


def test_a_table_entry_with_extra_fields_and_utf_8_as_literal_bytes():
    texts = b"a.b\0INT\0" + "Grö\r\nße".encode() + b"\0"
    entry = (
        struct.pack("<6I3H", 30 + len(texts) + 16, 0x4040, 8, 2, 2, 8, 3, 3, 9) + texts + bytes(16)
    )
    info = struct.pack("<8I32x", 2, 2 * len(entry), 0, 0, 0, 0, 0, 65001)
    assert (
        symbols.decode_symbol_table(2 * entry, info)
        == [("a.b", "INT", 2, 0x4040, 8, 2, "Grö ße")] * 2
    )
    for damaged in (entry, bytes(200), entry + entry[:-1]):
        with pytest.raises(GarbledError):
            symbols.decode_symbol_table(damaged, info)


# The machine file


def test_the_machine_file_works_up_to_its_travel(tmp_path):
    path = tmp_path / "m.toml"
    with emulated(3, axes=10) as bench:
        set_soft_limits(bench.router.axes[1], -0.0105, 0.029)
        bench.router.axes[2].parameters[NcParameter.MAX_VELOCITY] = 1
        assert discover(bench, "-o", path).exit_code == 0
        machine = load_machine(path)
        assert [axis.settings.id for axis in machine.axes.values()] == [*range(1, 9)]
        assert machine.axes[1].settings.travel == (-10, 29) and "# id = 10" in path.read_text()
        assert minilang.run("XA29 H XA-10 Y+3 H", machine=path).status == "finished"
        assert [bench.router.axes[n].motor.position for n in (1, 2)] == [-0.01, 0.003]


def test_the_commented_keys_work_when_taken_up(tmp_path):
    path = tmp_path / "m.toml"
    with emulated(axes=1) as bench:
        discover(bench, "--symbols", "count", "-o", path)
        lines = path.read_text().splitlines()
        path.write_text(
            "\n".join(n[2:] if n[:2] == "# " and ("=" in n or "[" in n) else n for n in lines)
        )
        machine = load_machine(path)
        assert machine.registers[101].text == "plc/MAIN.count" and machine.axes[1].settings.travel
        assert cli("get", "E1", "A1", "R101", "--machine", path).stdout.split() == ["0"] * 3


@pytest.mark.parametrize("name", ["m.toml", "notes.txt", "program.mlg"])
def test_a_users_file_is_replaced_only_when_asked_and_never_a_program(name, tmp_path):
    path = tmp_path / name
    path.write_text("mine")
    with emulated() as bench:
        assert discover(bench, "-o", path).exit_code == 2 and not bench.server.received
        assert path.read_text() == "mine"
        discover(bench, "-o", path, "--force")
        assert (path.read_text() == "mine") == (name == "program.mlg")


def test_a_devices_text_stays_text(tmp_path):
    with emulated(axes=1) as bench:
        bench.router.axes[1].name, bench.router.axes[1].unit_name = 'a"\n[axes.Y]\x1b[2J', "\nid=9"
        result = discover(bench, "-o", tmp_path / "m.toml")
        assert "\x1b" not in result.output and "\n[axes" not in result.output
        assert [axis.settings.id for axis in load_machine(tmp_path / "m.toml").axes.values()] == [1]


@given(st.text())
def test_any_text_survives_in_a_value_and_cannot_leave_a_comment(text):
    settings = [Setting("host", text, text), Setting("off", text, text, active=False)]
    axis = FoundAxis(text, [Setting("list", [text, {text: True}])])
    device = FoundDevice("ads", text, text, {}, "plc", settings, [axis], {"inputs": text})
    assert tomllib.loads(machine_file_text([device, device])) == {
        "devices": dict.fromkeys(["plc", "plc2"], {"driver": "ads", "host": text}),  # noqa: RUF024
        "axes": {
            name: {"device": owner, "list": [text, {text: True}]}
            for name, owner in (("X", "plc"), ("Y", "plc2"))
        },
    }
