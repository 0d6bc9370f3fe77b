"""The ways in which a link, or a request on it, can fail."""

from collections.abc import Iterator
from contextlib import contextmanager

from minilang.errors import DeviceError


class LinkError(DeviceError):
    """The port cannot be opened, or the connection is lost."""


class BusyError(LinkError):
    """Another process, or another run, owns the device."""


class StoppedError(DeviceError):
    """`minilang stop` has taken the device, and stops its axes."""


class ReplyError(DeviceError):
    """No usable reply came. The device may or may not have acted on the request."""


class NoReplyError(ReplyError):
    """The deadline passed."""


class GarbledError(ReplyError):
    """What came is damaged, oversized, or no answer to this request."""


class RefusedError(ReplyError):
    """The device answered NAK: the request was invalid, or was damaged on its way."""


class ThreadBlockedError(DeviceError):
    """The machine is being stopped, and this thread may send nothing more."""


class ReentryError(Exception):
    """What runs while a link waits for a reply has asked for that very link."""


@contextmanager
def as_definite_failure(kind: type[ReplyError] = ReplyError) -> Iterator[None]:
    """Turn a ReplyError into a plain DeviceError, so that it is not taken for a start in doubt."""
    try:
        yield
    except kind as error:
        raise DeviceError(str(error)) from error
