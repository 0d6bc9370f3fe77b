"""Valid input for each target, for the fuzzer to start from."""

import struct

from tests.fuzz.ads_udp import ADS_UDP_SEEDS
from tests.fuzz.debugger import DEBUGGER_SEEDS
from tests.fuzz.discovery import PORT_SEARCH_SEEDS
from tests.fuzz.targets import SEPARATOR
from tests.support import SAMPLES
from tests.syntax.forms import DIRECT_FORMS, PROGRAM_FORMS


def ads_request(port_index, command, group, offset, data=b"", read=None):
    lengths = [len(data)] if read is None else [read, len(data)][: 1 + (command == 9)]
    head = struct.pack(f"<{2 + len(lengths)}I", group, offset, *lengths)
    return bytes([port_index << 4 | command]) + head + data


def conversation(*pieces):
    return SEPARATOR.join(pieces)


ENABLE = [ads_request(0, 3, 0x4301, offset, b"\1\0") for offset in (2, 3, 4)]
ENABLE.append(ads_request(0, 3, 0x4301, 0x21, struct.pack("<I", 1_000_000)))
START = ads_request(0, 3, 0x4201, 0x20, struct.pack("<Idd", 1, 100, 10))
NC_FUNCTIONS = {
    0x02: b"",
    0x04: struct.pack("<dd", 9000, 9000),
    0x10: b"",
    0x12: struct.pack("<IIddd", 2, 1, 0, 5, 0),
    0x21: struct.pack("<IddIdIdId", 2, 5, 10, 0, 100, 0, 100, 1, 0),
}
UPLOAD = [b"QPa        S15", b"a       \x17X+50\rH\r".ljust(256, b"\4")]

SEEDS = {
    "ads-udp": ADS_UDP_SEEDS,
    "port-search": PORT_SEARCH_SEEDS,
    "program": [
        *(path.read_bytes() for path in SAMPLES.glob("*.*") if path.suffix != ".toml"),
        *(f"*top* R12S1 R34S2\n{form} H\nG98L5 UE".encode() for form in PROGRAM_FORMS[::3]),
    ],
    "mcc": [
        *(conversation(b"XL+", form.encode()) for form in DIRECT_FORMS + PROGRAM_FORMS[::5]),
        conversation(*UPLOAD, b"QPa        R", b"J", b"J", b"QPa N1A", b"SE"),
        b"\2\6MCC Minilog V1\3",
    ],
    "mc1": [
        *(bytes([op]) + bytes(range(1, op & 7)) for op in range(256) if op & 7),
        b"V12=?\r",
        b"M841=1\r",
    ],
    "debugger": DEBUGGER_SEEDS,
    "lecom": [conversation(b"0009873", b"671", b"681"), b"\00411:6\5", b"\2:669\3\0"],
    "ads": [
        *(
            conversation(*ENABLE, START, ads_request(0, 3, 0x4201, offset, data))
            for offset, data in NC_FUNCTIONS.items()
        ),
        conversation(ads_request(1, 3, 0x4201, 0x1A, struct.pack("<Id", 1, 5)), *ENABLE, START),
        conversation(ads_request(0, 3, 0x4001, 0x101, struct.pack("<d", 50)), *ENABLE, START),
        ads_request(0, 2, 0x4101, 0, read=112),
        conversation(
            ads_request(2, 9, 0xF003, 0, b"MAIN.level\0", read=4),
            ads_request(2, 2, 0xF005, 1, read=2),
        ),
        ads_request(2, 9, 0xF080, 1, struct.pack("<III", 0x4020, 0, 4), read=8),
        bytes([0x26]) + struct.pack("<6I", 0x4020, 0, 4, 3, 0, 100_000) + bytes(16),
    ],
}
