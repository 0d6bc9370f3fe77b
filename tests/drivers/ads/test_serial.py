"""AMS over RS232, from both ends."""

import re
from unittest.mock import Mock, patch

import pytest

from minilang.drivers.ads.client import AdsClient
from minilang.drivers.ads.serial_framing import FrameDecoder, FrameKind, SerialFrame
from minilang.drivers.emulation.faults import Fault
from minilang.drivers.link_errors import NoReplyError
from minilang.errors import InputError
from tests.drivers.ads.bench import PATIENT_S, ManualClock, emulated, standalone
from tests.drivers.ads.vectors import ACK_06, ACK_EC, REPLY, REQUEST, RESET
from tests.drivers.script import scripted


def converse(action, *pairs):
    """Run the action on a client that is in the state of the manual's terminal."""
    with scripted(*pairs, baud=115200) as link:
        ids = {"net_id": "192.168.100.174.1.1", "local_net_id": "192.168.100.156.1.1"}
        client = AdsClient(link, serial=True, **ids)
        client._invoke_id, client._transport._sequence = 6, 5
        with patch("minilang.drivers.ads.transport.monotonic", lambda: link.deadline_s(0)):
            return action(client)


def read(client):
    return client.read(801, 0xF005, 0x9D000004, 2)


def test_the_client_holds_the_manuals_conversation():
    assert converse(read, (RESET + REQUEST, [ACK_06, REPLY]), (ACK_EC, b"")) == b"\xaf\x27"


def test_an_unacknowledged_read_is_sent_again_under_its_number():
    pairs = (RESET + REQUEST, b""), (REQUEST, b""), (REQUEST, ACK_06 + REPLY), (ACK_EC, b"")
    assert converse(read, *pairs) == b"\xaf\x27"


def test_a_reply_that_comes_twice_is_acknowledged_twice():
    pairs = (RESET + REQUEST, ACK_06 + REPLY + REPLY), (ACK_EC, b""), (ACK_EC, b"")
    assert converse(read, *pairs) == b"\xaf\x27"


def test_a_damaged_length_does_not_swallow_the_repeated_reply():
    damaged = REPLY[:5] + b"\xfa" + REPLY[6:]
    assert converse(read, (RESET + REQUEST, [ACK_06, damaged, REPLY]), (ACK_EC, b"")) == b"\xaf\x27"


def test_a_frame_that_is_never_acknowledged_is_followed_by_a_reset():
    with emulated(serial=True) as bench, bench.connect(timeout=0.15) as plc:
        bench.server.hung = True
        with pytest.raises(NoReplyError, match=r"check the baud rate \(115200 8N1\)"):
            plc.get("%MW0")
        bench.server.hung, plc.client.timeout_s = False, PATIENT_S
        plc.get("%MW0")
    kinds = "".join(
        FrameKind(int.from_bytes(t[:2], "little")).name[0] for _, t in bench.server.received
    )
    assert re.match("(RD{1,3}){4}", kinds), kinds


def test_a_write_that_may_trigger_something_is_transmitted_once():
    with emulated(serial=True) as bench, bench.connect(timeout=0.15) as plc:
        bench.server.inject(Fault.DROP_REQUEST, matching=lambda telegram: len(telegram) > 8)
        with pytest.raises(NoReplyError):
            plc.set("%MW0", 5)
        plc.client.timeout_s = PATIENT_S
        assert plc.get("%MW0") == 0
        assert len(bench.requests(command=3)) == 1


def test_sequence_numbers_wrap():
    with emulated(serial=True) as bench, bench.connect() as plc:
        for value in range(130):
            plc.set("%MB0", value)
            assert plc.get("%MB0") == value
    numbers = [each.telegram[4] for each in bench.server.received if len(each.telegram) > 8]
    assert numbers[253:258] == [254, 255, 0, 1, 2]


def test_a_packet_holds_255_bytes():
    with emulated(serial=True) as bench, bench.connect() as plc:
        plc.client.write(801, 0x4020, 0, b"x" * 211)
        assert plc.client.read(801, 0x4020, 0, 215) == b"x" * 211 + bytes(4)
        with pytest.raises(InputError, match="RS232 has room for 215"):
            plc.client.read(801, 0x4020, 0, 216)
        with pytest.raises(InputError, match="RS232"):
            plc.client.write(801, 0x4020, 0, bytes(212))
        assert len(bench.requests()) == 2
        addresses = [f"%MW{2 * n}" for n in range(40)]
        plc.set_many({address: n for n, address in enumerate(addresses)})
        assert plc.get_many(addresses) == list(range(40))


@pytest.fixture
def controller():
    """The manual's PLC, with no wire and on a clock of our own."""
    clock, client = ManualClock(), Mock()
    emulator = standalone(clock, serial=True, net_id="192.168.100.174.1.1")
    emulator.connected(client)
    emulator._endpoints[client]._sequence = 0xEB
    emulator.router.plc.cells[0xF005, 0x9D000004] = b"\xaf\x27"
    return emulator, client, clock


def test_the_emulator_holds_the_manuals_conversation(controller):
    emulator, client, clock = controller
    assert emulator.answer(REQUEST, client) == [ACK_06, REPLY]
    assert emulator.answer(ACK_EC, client) == []
    clock.time_s = 1
    emulator.tick()
    client.send.assert_not_called()


def test_the_emulator_repeats_a_reply_and_then_resets(controller):
    emulator, client, clock = controller
    emulator.answer(REQUEST, client)
    for clock.time_s in range(1, 6):
        emulator.tick()
    assert [call.args[0] for call in client.send.call_args_list] == [REPLY, REPLY, RESET]


def test_the_emulator_acts_once_on_a_repeat_and_refuses_a_gap(controller):
    emulator, client, _ = controller
    emulator.answer(REQUEST, client)
    emulator.answer(ACK_EC, client)
    assert emulator.answer(REQUEST, client) == [ACK_06]
    skipping = SerialFrame(FrameKind.DATA, 9, REQUEST[6:-2]).encode()
    assert emulator.answer(skipping, client) == []
    emulator.answer(RESET, client)
    frames = FrameDecoder().feed(b"".join(emulator.answer(skipping, client)))
    assert [frame[:2] for frame in frames] == [(FrameKind.ACKNOWLEDGE, 9), (FrameKind.DATA, 0xED)]
