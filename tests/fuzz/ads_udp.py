"""TwinCAT's UDP service as a socket that returns pieces of the fuzzer's input."""

from contextlib import nullcontext, suppress
from unittest.mock import patch

import minilang
from minilang.drivers.ads.protocol import parse_net_id
from minilang.drivers.ads.udp import Route, UdpService
from minilang.drivers.link_errors import LinkError
from tests.drivers.ads.udp_target import ACCEPTED, WRONG_PASSWORD, reply_to
from tests.fuzz.discovery import SEPARATOR

PASSWORD = "s3cret"
IDENTIFY, ADD_ROUTE = (bytes.fromhex(f"03661471 00000000 0{n}000000") for n in (1, 6))
ADS_UDP_SEEDS = [
    reply_to(IDENTIFY, "5.1.2.3.1.1", bytes(8)),
    b"noise" + SEPARATOR + reply_to(ADD_ROUTE, "5.1.2.3.1.1", ACCEPTED),
    reply_to(ADD_ROUTE, "5.1.2.3.1.1", WRONG_PASSWORD),
]


class ScriptedSocket:
    def __init__(self, replies):
        self.replies, self.sent = list(replies), []

    def send(self, data):
        self.sent.append(data)

    def settimeout(self, timeout_s):
        pass

    def recv(self, size):
        if not self.replies:
            raise LinkError("the input has ended")
        return self.replies.pop(0)[:size]


def is_zero_result(field):
    return len(field) > 2 and field.ljust(6, b"\0") == ACCEPTED[2:]


def ads_udp(data):
    replies, service = data.split(SEPARATOR), UdpService("fuzzed", 1, 60)
    channel = ScriptedSocket(replies)
    with patch.object(service, "_connected", lambda: nullcontext(channel)):
        with suppress(minilang.DeviceError):
            assert parse_net_id(service.net_id()) in data
        channel = ScriptedSocket(replies)
        try:
            service.add_route(Route("1.2.3.4.1.1", "1.2.3.4"), "Administrator", PASSWORD)
        except minilang.DeviceError as error:
            assert PASSWORD not in str(error)
        else:  # only a reply to this request, with a result of 0, is a success
            assert any(r[8:12] == b"\6\0\0\x80" and is_zero_result(r[26:32]) for r in replies)
        assert len(channel.sent) == 1
