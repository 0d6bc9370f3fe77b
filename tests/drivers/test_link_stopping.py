"""The link while a machine is being stopped, on a clock that moves only when the link reads."""

import threading

import pytest

from minilang.drivers.link_errors import GarbledError, NoReplyError, ThreadBlockedError
from tests.drivers.script import scripted
from tests.drivers.toy import ask

TIMEOUT_S = 2


def now_s(link):
    return link.deadline_s(0)


def test_failing_fast_shortens_the_wait_for_a_silent_unit_only_while_it_lasts():
    with scripted((b"?a?\n", b""), (b"?b?\n", b"")) as link:
        with link.fail_fast(), pytest.raises(NoReplyError):
            ask(link, b"a", TIMEOUT_S)
        assert now_s(link) == pytest.approx(0.1, abs=0.02)
        with pytest.raises(NoReplyError):
            ask(link, b"b", TIMEOUT_S)
        assert now_s(link) > TIMEOUT_S


def test_a_fast_exchange_neither_waits_for_a_late_reply_nor_rules_one_out():
    pairs = (b"?a?\n", b""), (b"?stop?\n", b"=a\n"), (b"?b?\n", [b"=stop\n", b"=b\n"])
    with scripted(*pairs) as link:
        with link.fail_fast():
            with pytest.raises(NoReplyError):
                ask(link, b"a", TIMEOUT_S)
            ask(link, b"stop", TIMEOUT_S)
        assert now_s(link) < 0.2
        assert ask(link, b"b", TIMEOUT_S) == b"b"


def test_a_reply_that_the_caller_rejects_may_be_followed_by_the_right_one():
    def read_b():
        if (reply := ask(link, b"b", TIMEOUT_S)) != b"b":
            raise GarbledError("it answers something else")
        return reply

    with scripted((b"?b?\n", b"=a\n"), (b"?b?\n", [b"=a\n", b"=b\n"])) as link:
        assert link.retry(read_b) == b"b"


def test_a_blocked_thread_lets_a_prompt_reply_end_before_the_stop_takes_the_bus():
    with scripted((b"?a?\n", [b"=", b"a", b"\n"])) as link:
        link.write(b"?a?\n")
        link.block_thread(threading.current_thread())
        assert [link.read(TIMEOUT_S) for _ in range(3)] == [b"=", b"a", b"\n"]
        with pytest.raises(ThreadBlockedError):
            link.read(TIMEOUT_S)
        assert now_s(link) < 0.1
