import os

from tests.conformance.entry import Entry

MACHINE = """
net_id = "10.1.2.3.1.1"
timeout = {timeout}

[axes.X]
device = "dut"
id = 1
step = 0.001

[axes.Y]
device = "dut"
id = 7
step = 0.3

[inputs]
1 = "dut/%IX0.0"
2 = { at = "dut/MAIN.clamped", type = "bool" }

[outputs]
1 = "dut/%QX1.7"
2 = { at = "dut/MAIN.valve", type = "bool", safe = false }

[registers]
101 = { at = "dut/%MD8", type = "dint" }
102 = { at = "dut/MAIN.count", type = "dint" }
"""


def entry(name, keys, **options):
    header_at = 6  # after the TCP prefix or the head of a serial frame, which are equally long

    def calls(*functions):
        def matches(request):
            packet = request[header_at:]
            is_write = packet[16:18] == b"\x03\x00"
            return is_write and packet[33:36] == b"\x42\x00\x00" and packet[36] in functions

        return matches

    def is_order(request):
        command, group = request[header_at + 16 : header_at + 18], request[header_at + 32 :][:2]
        releases_handle, writes_many = group == b"\x06\xf0", group == b"\x81\xf0"
        return writes_many or (command in (b"\x03\x00", b"\x05\x00") and not releases_handle)

    machine = f'[devices.dut]\ndriver = "ads"\n{keys}{MACHINE}'
    return Entry(name, machine, calls(0x10, 0x20, 0x21), calls(0x02, 0x04), is_order, **options)


# AMS/TCP leaves checksums to TCP, so only damage to its framing can be noticed: here a length,
# there the invoke id. On RS232 the CRC covers every byte.
ENTRIES = [
    entry("ads-tcp-twincat2", 'host = "{host_port}"\ntwincat = 2', corrupt_byte=2),
    entry("ads-tcp-twincat3", 'host = "{host_port}"\ntwincat = 3', corrupt_byte=34),
    entry("ads-serial", 'port = "{url}"\ntwincat = 3', pty=os.name == "posix", numbers_frames=True),
]
