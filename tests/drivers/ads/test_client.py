import struct
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from unittest.mock import Mock

import pytest
from hypothesis import given
from hypothesis import strategies as st

from minilang.drivers.ads import AdsError, Item
from minilang.drivers.ads.addresses import TYPES
from minilang.drivers.ads.nc_layout import Cyclic, NcFunction, NcParameter
from minilang.drivers.ads.protocol import IndexGroup, Packet, decode_packet
from minilang.drivers.ads.tcp_framing import tcp_frame
from minilang.drivers.emulation.faults import Fault
from minilang.drivers.link_errors import NoReplyError
from minilang.errors import DeviceError, InputError
from tests.drivers.ads.bench import PATIENT_S, ManualClock, emulated, standalone
from tests.drivers.toy import wait_until

on_both_lines = pytest.mark.parametrize("serial", [False, True], ids=["tcp", "serial"])


@on_both_lines
def test_all_nine_commands(serial):
    with emulated(3, serial) as bench, bench.connect() as plc:
        client = plc.client
        assert client.device_info(851)[:3] == ("PLC Server", 3, 1)
        client.write_control(851, 6, 9, b"why")
        assert client.read_state(851) == (6, 9)
        client.write(851, 0x4020, 2, b"\x34\x12")
        assert client.read(851, 0x4020, 1, 3) == b"\x00\x34\x12"
        assert len(client.read_write(851, 0xF003, 0, 4, b"main.LEVEL\0")) == 4
        handle = client.add_notification(851, 0x4020, 2, 2, cycle_s=0.01, max_delay_s=0.002)
        ((port, sample),) = client.samples(PATIENT_S)
        assert (port, sample.handle, sample.data) == (851, handle, b"\x34\x12")
        assert sample.unix_time_s == pytest.approx(time.time(), abs=60)
        client.delete_notification(851, handle)
        assert not bench.router.watches
        # On change; 2 ms and 10 ms in units of 100 ns.
        assert bench.requests(6)[0][32:] == struct.pack("<6I16x", 0x4020, 2, 2, 4, 20000, 100000)


def test_bits_bytes_and_words_overlap():
    with emulated() as bench, bench.connect() as plc:
        for area in "IQM":
            plc.set(f"%{area}D4", 0x12345678)
            plc.set(f"%{area}X5.0", 1)
            plc.set(f"%{area}X4.3", 0)
            places = [f"%{area}{place}" for place in ("W6", "B5", "B4", "X7.4", "D4")]
            assert plc.get_many(places) == [0x1234, 0x57, 0x70, 1, 0x12345770]


@on_both_lines
def test_a_symbol_of_each_type_is_found_without_naming_the_type(serial):
    values = {f"MAIN.{name}_": kind.values.low or kind.values.high for name, kind in TYPES.items()}
    declarations = [f"MAIN.{name}_:{name}" for name in TYPES]
    with emulated(serial=serial, symbol=declarations) as bench:
        with bench.connect() as plc:
            plc.set_many(values)
            assert plc.get_many(values) == list(values.values())
            assert len(bench.router.plc.handles) == len(values)
        assert not bench.router.plc.handles


def test_mistakes_with_symbols_write_nothing():
    with emulated() as bench, bench.connect() as plc:
        with pytest.raises(AdsError, match=r"cannot find MAIN.levle: .*SYMBOLNOTFOUND.*GVL"):
            plc.set("MAIN.levle", 1)
        with pytest.raises(DeviceError, match="of type REAL in the PLC, not dint"):
            plc.set("MAIN.speed:dint", 1)
        with pytest.raises(InputError, match=r"MAIN\.level cannot be 40000"):
            plc.set_many({"MAIN.count": 1, "MAIN.level": 40000})
        assert plc.get_many(["MAIN.speed", "MAIN.count", "MAIN.level"]) == [0, 0, 0]


def test_known_symbols_are_read_in_one_round_trip_and_the_restart_index_in_another():
    with emulated() as bench, bench.connect() as plc:
        addresses = ["MAIN.level", "%IX0.0", "MAIN.count"]
        plc.get_many(addresses)
        before = len(bench.requests())
        plc.get_many(addresses)
        assert len(bench.requests()) == before + 2


def test_sum_commands_take_500_items_and_report_each():
    with emulated() as bench, bench.connect() as plc:
        outcomes = plc.sums.read(801, [Item(0x4020, n, 1) for n in range(1000)] + [Item(1, 0, 1)])
        assert outcomes == [(0, b"\0")] * 1000 + [(0x702, b"")]
        assert len(bench.requests()) == 3
        names = [Item(0xF003, 0, 4, name) for name in (b"MAIN.level", b"nothing")]
        assert [outcome.code for outcome in plc.sums.read_write(801, names)] == [0, 0x710]


def test_only_what_is_safe_to_repeat_is_repeated():
    with emulated() as bench, bench.connect(timeout=0.05) as plc:
        bench.server.inject(Fault.DROP_REPLY, times=100)
        for action in (
            lambda: plc.set("14000:0x3000:0x101", 1),
            lambda: plc.client.read(10000, 7, 0xFFFFFFFF, 4),
            lambda: plc.client.write_control(801, 6),
            lambda: plc.get("%MB0"),
        ):
            with pytest.raises(NoReplyError):
                action()
        bench.server.inject(Fault.CUT_AFTER, matching=lambda telegram: telegram[22] == 4)
        plc.client.timeout_s = PATIENT_S
        with suppress(DeviceError):  # once this is through, so is all that came before
            plc.client.read_state(801)
        assert [request[16] for request in bench.requests()] == [3, 2, 5, 2, 2, 2, 4]


@pytest.mark.parametrize(
    "action",
    [
        lambda plc: plc.client.read(70000, 0, 0, 1),
        lambda plc: plc.client.read(801, -1, 0, 1),
        lambda plc: plc.client.write(801, 2**32, 0),
        lambda plc: plc.sums.read(801, [Item(1, 1, 1), Item(-1, 1, 1)]),
        lambda plc: plc.subscribe("%MB0", cycle_s=-1),
        lambda plc: plc.axis(0),
        lambda plc: plc.axis(1).move_to(float("nan"), 1),
        lambda plc: plc.axis(1).move_to(1, 0),
        lambda plc: plc.axis(1).move_to(1, 1, -1),
        lambda plc: plc.axis(1).run(0, 1),
        lambda plc: plc.axis(1).set_override(101),
        lambda plc: plc.axis(1).set_soft_limits(2, 1),
    ],
)
def test_a_bad_argument_sends_nothing(action):
    with emulated() as bench, bench.connect() as plc:
        with pytest.raises(InputError):
            action(plc)
        plc.get("%MB0")
        assert len(bench.requests()) == 1


@pytest.mark.parametrize("port", [0, -1, 65536, "851"])
def test_a_bad_plc_port_is_refused_and_not_taken_for_the_default(port):
    with (
        emulated() as bench,
        pytest.raises(InputError, match="`plc_port` goes from 1 to 65535"),
        bench.connect(plc_port=port),
    ):
        pass


@on_both_lines
def test_subscriptions_get_their_own_changes(serial):
    with emulated(serial=serial) as bench:
        with bench.connect() as plc:
            subscribe = partial(plc.subscribe, renew_after_s=1000)
            level, bit = subscribe("MAIN.level"), subscribe("%IX0.1")
            assert (level.wait(PATIENT_S).value, bit.wait(PATIENT_S).value) == (0, 0)
            for value in (7, -3):
                plc.set("MAIN.level", value)
                assert level.wait(PATIENT_S).value == value
            assert bit.wait(0.03) is None
            with subscribe("%MB0", on_change=False) as cyclic:
                assert [cyclic.wait(PATIENT_S).value for _ in range(3)] == [0, 0, 0]
            assert len(bench.router.watches) == 2
        assert len(bench.requests(command=7)) == 3


def test_a_waiting_thread_lets_others_use_the_link_and_polling_needs_no_wait():
    with emulated() as bench, bench.connect() as plc, ThreadPoolExecutor(1) as pool:
        word = plc.subscribe("%MW0", renew_after_s=1000)
        wait_until(lambda: word.wait(0))
        change = pool.submit(word.wait, PATIENT_S)
        assert [plc.get("%MW0") for _ in range(5)] == [0] * 5
        plc.set("%MW0", 8)
        assert change.result().value == 8


def test_a_subscription_follows_its_symbol_through_an_online_change():
    with emulated() as bench, bench.connect() as plc:
        level = plc.subscribe("MAIN.level", renew_after_s=1000)
        level.wait(PATIENT_S)
        with bench.server.lock:
            bench.router.plc.online_change()
            bench.router.plc.declare("MAIN.level", TYPES["lreal"], 2.5)
        assert level.wait(PATIENT_S).value == 2.5


def test_damage_to_any_byte_before_the_data_gives_the_right_value_or_an_error():
    with emulated() as bench, bench.connect() as plc:
        plc.set_many({"%MW0": 111, "%MW2": 222})
        plc.client.timeout_s = 0.03
        for byte in range(6 + 32 + 8):
            bench.server.inject(Fault.CORRUPT_REPLY, byte=byte, mask=1)
            with suppress(DeviceError):
                assert plc.get(f"%MW{byte % 2 * 2}") == (111, 222)[byte % 2]
        plc.client.timeout_s = PATIENT_S
        assert plc.get("%MW0") == 111


GROUPS = [*IndexGroup, 0x1100, 0x4021, 0x4025, 0x4001, 0x4101, 0x4201, 0x4301]
OFFSETS = [0, 1, 2, *NcFunction, *NcParameter, *Cyclic]
NUMBERS = st.one_of(
    st.floats().map(lambda value: struct.pack("<d", value)),
    st.integers(0, 4).map(lambda value: struct.pack("<I", value)),
    st.binary(max_size=2),
)
ANY_REQUEST = st.tuples(
    st.sampled_from([500, 501, 801, 10000]),
    st.sampled_from([3, 3, 3, *range(11)]),
    st.sampled_from(GROUPS),
    st.sampled_from(OFFSETS),
    st.lists(NUMBERS, max_size=4).map(b"".join),
)
ANY_START = st.builds(
    lambda *move: (500, 3, 0x4201, 0x20, struct.pack("<Idd", *move)),
    st.integers(0, 5),
    st.floats(),
    st.floats(),
)


@given(st.lists(st.one_of(ANY_REQUEST, ANY_START), max_size=20))
def test_the_emulator_answers_any_request_with_a_reply(requests):
    clock, client, net_id = ManualClock(), Mock(), bytes([127, 0, 0, 1, 1, 1])
    emulator = standalone(clock)
    enable = (500, 3, 0x4301, 1, struct.pack("<I", 7))
    for port, command, group, offset, data in [enable, *requests]:
        body = struct.pack("<III", group, offset, len(data)) + data
        request = Packet(net_id, port, net_id, 1, command, 4, 0, 9, body)
        replies = emulator.answer(tcp_frame(request.encode()), client)
        assert [decode_packet(reply[6:]).invoke_id for reply in replies] == [9] * (command != 8)
        clock.time_s += 0.5
        emulator.tick()
