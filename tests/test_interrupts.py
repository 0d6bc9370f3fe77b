import signal

from minilang.support.interrupts import Interrupts


def test_a_handler_that_was_not_set_from_python_does_not_fail_the_block(monkeypatch):
    """So it is where another program embeds Python: signal.signal returns None, and refuses it."""
    handlers = {}

    def set_handler(number, handler):
        if handler is None:
            raise TypeError("signal handler must be signal.SIG_IGN, signal.SIG_DFL, or a callable")
        previous, handlers[number] = handlers.get(number), handler
        return previous

    monkeypatch.setattr(signal, "signal", set_handler)
    with Interrupts():
        assert callable(handlers[signal.SIGINT])
    assert set(handlers.values()) == {signal.SIG_DFL}
