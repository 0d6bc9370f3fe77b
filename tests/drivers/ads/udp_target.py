"""A target's UDP service on a loopback port, written from the bytes that pyads sends and takes."""

import socket
import threading
from contextlib import contextmanager

h = bytes.fromhex
ACCEPTED, WRONG_PASSWORD = h("0100 0400 00000000"), h("0100 0400 04070000")


def reply_to(request, net_id, fields):
    return request[:11] + b"\x80" + bytes(map(int, net_id.split("."))) + h("1027 01000000") + fields


@contextmanager
def udp_target(answer):
    """Yield the port, and the datagrams that came. `answer` gives the replies to one."""
    received = []
    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))

        def serve():
            while (datagram := listener.recvfrom(2048))[0]:
                received.append(datagram[0])
                for reply in answer(datagram[0]):
                    listener.sendto(reply, datagram[1])

        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        try:
            yield listener.getsockname()[1], received
        finally:
            listener.sendto(b"", listener.getsockname())
            thread.join()
