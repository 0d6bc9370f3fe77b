"""The example in Beckhoff's manual: a terminal reads two bytes from a PLC over RS232.

The manual prints the CRCs of ACK_06 and REPLY. That of REQUEST is the one in Apache PLC4X's
test of the same frame; those of ACK_EC and RESET are computed.
"""

REQUEST = bytes.fromhex(
    "01A5 00 00 06 2C  C0A864AE0101 2103 C0A8649C0101 0180 0200 0400 0C000000 00000000 07000000"
    "05F00000 0400009D 02000000  8297"
)
ACK_06 = bytes.fromhex("015A 00 00 06 00 675A")
REPLY = bytes.fromhex(
    "01A5 00 00 EC 2A  C0A8649C0101 0180 C0A864AE0101 2103 0200 0500 0A000000 00000000 07000000"
    "00000000 02000000 AF27  04A9"
)
ACK_EC = bytes.fromhex("015A 00 00 EC 00 0715")
RESET = bytes.fromhex("03A5 00 00 00 00 314C")
