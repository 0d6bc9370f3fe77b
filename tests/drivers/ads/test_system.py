"""The target as a whole: config mode, missing parts, restarts and the local router."""

import socket
import struct

import pytest

from minilang.drivers.ads import AdsError, connect, local_router, settings
from minilang.drivers.ads.emulator.port import EmulatedPort
from minilang.drivers.ads.protocol import AdsState, parse_net_id
from minilang.drivers.ads.settings import AdsSettings
from minilang.drivers.emulation.faults import Fault
from minilang.errors import DeviceError, InputError
from tests.drivers.ads.bench import FAST, NET_ID, PATIENT_S, emulated, failure
from tests.support import cli

h = bytes.fromhex
INPUT = '[inputs]\n1 = "plc/%IX0.0"'
PORT_CONNECT = h("0010 02000000 0000")


def command(bench, folder, *words, axis=None, rest="", **keys):
    result = cli(*words, "--machine", bench.machine(folder, axis, rest, **keys))
    return result.exit_code, " ".join(result.output.split())


@pytest.mark.parametrize("twincat", [2, 3])
def test_config_mode_is_named_and_only_the_system_service_works(twincat, tmp_path):
    with emulated(twincat, config_mode=True) as bench:
        for code, text in (
            command(bench, tmp_path, "ping", axis=""),
            command(bench, tmp_path, "ping", rest=INPUT),
            command(bench, tmp_path, "get", "plc/MAIN.level"),
            command(bench, tmp_path, "set", "plc/%MB0", 1),
            failure(bench, "X+5 H", tmp_path),
        ):
            assert code == 3 and "config mode" in text and "Run mode" in text
            assert "twincat =" not in text
        assert command(bench, tmp_path, "get", "plc/10000:0xF100:0:uint") == (0, "15")
        assert "in config mode" in command(bench, tmp_path, "ping")[1]
        with bench.connect() as plc:
            plc.client.write_control(10000, AdsState.RESET)
            assert plc.get("MAIN.level") == 0


@pytest.mark.parametrize("twincat", [2, 3])
def test_with_no_plc_only_its_signals_fail(twincat, tmp_path):
    with emulated(twincat, no_plc=True) as bench:
        for words in (["ping"], ["get", "E1"], ["get", "plc/MAIN.level"]):
            code, text = command(bench, tmp_path, *words, rest=INPUT)
            assert code == 3 and "runs no PLC program" in text and "twincat =" not in text
        assert command(bench, tmp_path, "ping", axis="")[0] == 0
        assert failure(bench, "X+5 H", tmp_path)[0] == 0


def test_a_plc_on_another_port_is_named(tmp_path):
    with emulated(3) as bench:
        bench.router.ports[852] = bench.router.ports.pop(851)
        assert "set plc_port = 852" in command(bench, tmp_path, "get", "plc/MAIN.level")[1]


@pytest.mark.parametrize("has_system_service", [True, False])
def test_a_coupler_needs_no_plc_port(has_system_service, tmp_path):
    with emulated(no_plc=True, no_nc=True) as bench:
        bench.router.ports[300] = EmulatedPort()
        bench.router.ports[300].cells[0xF020, 0] = h("2A00")
        if not has_system_service:
            del bench.router.ports[10000]
        register = '[registers]\n101 = "plc/300:0xF020:0:int"'
        assert command(bench, tmp_path, "ping", rest=register)[0] == 0
        assert bench.run("R1SR101", tmp_path, None, register).registers[1] == 42
        assert "set plc_port = 300" in command(bench, tmp_path, "get", "plc/%IW0")[1]


@pytest.mark.parametrize(
    ("options", "message"), [({"no_nc": True}, "has no NC"), ({"axes": 0}, "no such axis")]
)
def test_ping_fails_for_an_axis_that_is_not_there_but_get_works(options, message, tmp_path):
    with emulated(**options) as bench:
        code, text = command(bench, tmp_path, "ping", axis="")
        assert code == 3 and message in text
        assert command(bench, tmp_path, "get", "plc/MAIN.level", axis="") == (0, "0")


@pytest.mark.parametrize(
    "action",
    [
        lambda axis: axis.move_to(1, 1),
        lambda axis: axis.run(1, 1, 1),
        lambda axis: axis.set_position(1),
        lambda axis: axis.status(),
    ],
)
@pytest.mark.parametrize("has_system_service", [True, False])
def test_the_library_sends_no_structure_to_the_other_generation(action, has_system_service):
    with emulated(3) as bench, bench.connect(twincat=2) as plc:
        if not has_system_service:
            del bench.router.ports[10000]
        with pytest.raises(DeviceError, match="set twincat = 3"):
            action(plc.axis(1))
        assert {request[16] for request in bench.requests()} == {1}
        plc.axis(1).stop()


def test_the_advice_on_routes_allows_for_nat(tmp_path):
    with emulated(route=["10.0.0.1.1.1"]) as bench:
        text = command(bench, tmp_path, "ping")[1]
        assert "NAT the target may see another address" in text and "--add-route" in text


# The router of this computer


def router_frames(bench):
    return [each.telegram for each in bench.server.received if any(each.telegram[:2])]


def test_a_local_router_is_registered_with_and_needs_no_key(tmp_path):
    with emulated(3, local_router=True) as bench:
        with bench.connect() as plc:
            plc.set("%MB0", 5)
            assert plc.subscribe("%MB0").wait(PATIENT_S).value == 5
            (port,) = bench.server.emulator.registered.values()
        assert "through the local router" in command(bench, tmp_path, "ping")[1]
        assert router_frames(bench)[:2] == [
            PORT_CONNECT,
            h("0100 02000000") + struct.pack("<H", port),
        ]
        assert bench.run("X+5 H", tmp_path, FAST).axes["X"].position == 5
        assert bench.router.axes[1].motor.starts == 1


def test_a_direct_target_is_sent_no_port_connect(tmp_path):
    with emulated() as bench:
        assert bench.run("X+5 H", tmp_path).status == "finished"
        assert not router_frames(bench)


def test_a_state_note_and_a_forgotten_registration_lose_nothing():
    with emulated(local_router=True) as bench, bench.connect() as plc:
        plc.set("%MB0", 5)
        with bench.server.lock:
            client, _ = bench.server.emulator.registered.popitem()
            client.send(h("0110 04000000 01000000"))
        assert plc.get("%MB0") == 5 and router_frames(bench) == [PORT_CONNECT] * 2


def test_a_router_that_gives_no_port_is_reported():
    with emulated(local_router=True) as bench, bench.connect() as plc:
        bench.server.inject(Fault.DROP_REQUEST, matching=lambda telegram: telegram == PORT_CONNECT)
        bench.on_request(lambda *_: setattr(plc.client, "timeout_s", 0.05))
        with pytest.raises(AdsError, match="PORTDISABLED"):
            plc.get("%MB0")


def test_the_axes_are_stopped_through_a_router_that_hung_up(tmp_path):
    with emulated(local_router=True) as bench:
        motor = bench.router.axes[1].motor
        bench.server.inject(Fault.CUT_AFTER, matching=lambda _: motor.is_moving())
        assert failure(bench, "X+90000000 H", tmp_path)[0] == 3
        assert not motor.is_moving() and motor.starts == 1


@pytest.mark.parametrize(
    ("routers_net_id", "routed", "value"),
    [("10.0.0.5.1.1", NET_ID, 1), ("10.0.0.5.1.1", "9.9.9.9.1.1", 2)],
)
def test_a_local_router_is_used_if_it_has_a_route_to_the_target(routers_net_id, routed, value):
    with (
        emulated(local_router=True, net_id=routed, symbol=["MAIN.way:int=1"]) as router,
        emulated(symbol=["MAIN.way:int=2"]) as target,
    ):
        router.server.emulator.own_net_id = parse_net_id(routers_net_id)
        with target.connect(local_router=router.server.url) as plc:
            assert plc.get("MAIN.way") == value
        assert bool(target.requests()) == (value == 2)


def test_an_emulator_on_this_computer_does_not_pass_for_a_target_elsewhere(monkeypatch):
    monkeypatch.setattr(local_router, "is_own_address", lambda url: False)
    with (
        emulated() as impostor,
        emulated(symbol=["MAIN.way:int=2"]) as target,
        target.connect(local_router=impostor.server.url) as plc,
    ):
        assert plc.get("MAIN.way") == 2


def test_a_local_router_that_serves_nobody_is_passed_by(monkeypatch):
    with emulated() as router, emulated(symbol=["MAIN.way:int=2"]) as target:
        monkeypatch.setattr(router.router, "_routing_error", lambda request: 0x12)
        with target.connect(local_router=router.server.url) as plc:
            assert plc.get("MAIN.way") == 2


def test_with_no_local_router_the_target_is_reached_directly():
    with emulated() as bench, socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with bench.connect(local_router=f"127.0.0.1:{closed.getsockname()[1]}") as plc:
            assert plc.get("%MB0") == 0


def test_with_no_key_the_usual_place_is_searched_for_a_target_on_the_usual_port(monkeypatch):
    with emulated(local_router=True) as router, emulated() as target:
        monkeypatch.setattr(settings, "DEFAULT_ROUTER_URL", router.server.url)
        monkeypatch.setattr(settings, "TCP_PORT", int(target.server.url.rpartition(":")[2]))
        with connect(host=target.server.url, net_id=NET_ID, twincat=2, timeout=PATIENT_S) as plc:
            plc.get("%MB0")
        assert router.requests() and not target.requests()


@pytest.mark.parametrize(
    "keys",
    [
        {"host": "a:4001"},
        {"host": "a", "local_router": False},
        {"host": "a", "local_net_id": NET_ID},
    ],
)
def test_what_asks_for_a_direct_connection_is_not_searched_for(keys):
    assert AdsSettings(net_id=NET_ID, twincat=3, **keys).port_settings().redirect is None


def test_an_emulated_run_searches_for_no_router(tmp_path):
    with emulated(local_router=True) as router:
        machine = router.machine(tmp_path, host="127.0.0.1:1", local_router=router.server.url)
        assert cli("ping", "--machine", machine, "--emulate").exit_code == 0
        assert not router.server.received


@pytest.mark.parametrize(
    "keys", [{"host": "a", "local_router": "b:x"}, {"port": "COM1", "local_router": "b"}]
)
def test_a_bad_local_router_key(keys):
    with pytest.raises(InputError, match="`local_router`"):
        AdsSettings(net_id=NET_ID, twincat=3, **keys)
