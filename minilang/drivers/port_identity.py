"""Tells when two spellings mean one port."""

import ipaddress
import os
import re
import socket
from contextlib import suppress
from urllib.parse import urlsplit

_THIS_COMPUTER = "localhost"
_COM_PORT = re.compile(r"(?:[\\/]{2}[.?][\\/])?(COM[0-9]+):?", re.IGNORECASE)


def identities(port: str) -> list[str]:
    """List the names of a port. Two ports are the same if they have a name in common.

    A host has its name and each of its addresses. A pyserial `loop://` has no name at all.
    """
    scheme, is_url, rest = port.partition("://")
    if scheme.lower() in ("socket", "rfc2217") and is_url:
        parts = urlsplit(port)
        return sorted(f"{host} {parts.port}" for host in _host_names(parts.hostname or ""))
    if is_url:  # spy:// and alt:// wrap a serial port
        port = rest.partition("?")[0]
    if com_port := _COM_PORT.fullmatch(port):
        return [com_port[1].upper()]
    return [os.path.normcase(os.path.realpath(port))] if port else []


def is_on_this_computer(url: str) -> bool:
    """Tell whether a URL's host is written as a loopback address. Nothing is looked up."""
    host = _normalised(urlsplit(url).hostname or "")
    return host == _THIS_COMPUTER or host.startswith("127.")


def _host_names(host: str) -> set[str]:
    names = {host}
    with suppress(OSError):  # opening the port will report it
        names |= {str(found[4][0]) for found in socket.getaddrinfo(host, None)}
    return set(map(_normalised, names))


def _normalised(host: str) -> str:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host.lower().removesuffix(".")
    address = getattr(address, "ipv4_mapped", None) or address
    is_local = address.is_unspecified or str(address) in ("127.0.0.1", "::1")
    return _THIS_COMPUTER if is_local else str(address)
