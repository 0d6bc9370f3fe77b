"""Runs minilang with an event loop that never sleeps for long.

Wine now and then loses the byte by which a thread wakes asyncio's loop, in any program. The
language server would then wait for ever.
"""

from asyncio.windows_events import IocpProactor

from minilang.cli import main

LONGEST_SLEEP_S = 0.02
select = IocpProactor.select


def short_select(proactor, timeout=None):
    return select(proactor, LONGEST_SLEEP_S if timeout is None else min(timeout, LONGEST_SLEEP_S))


IocpProactor.select = short_select
main(prog_name="minilang")
