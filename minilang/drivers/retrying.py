"""How long a stop is tried again on a link that is silent or lost."""

import time
from collections.abc import Callable
from typing import TypeVar

from minilang.drivers.link_errors import LinkError, NoReplyError

KEEP_TRYING_S = 15.0
PAUSE_S = 0.2

T = TypeVar("T")


def keep_trying(action: Callable[[], T], device: str, warn: Callable[[str], None]) -> T:
    """Call an idempotent `action` until it gets through, or the time is up. Warn once."""
    deadline_s, has_warned = time.monotonic() + KEEP_TRYING_S, False
    while True:
        try:
            return action()
        except (LinkError, NoReplyError):
            if time.monotonic() >= deadline_s:
                raise
        if not has_warned:
            warn(describe_retrying(device))
            has_warned = True
        time.sleep(PAUSE_S)


def describe_retrying(device: str) -> str:
    return (
        f"{device} has not confirmed the stop, so axes may still be moving; "
        f"trying again for {KEEP_TRYING_S:g} s"
    )
