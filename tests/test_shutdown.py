import time
from concurrent.futures import ThreadPoolExecutor
from functools import cache

from minilang.support import shutdown


def test_threads_that_begin_together_install_the_handlers_once(monkeypatch):
    installs = []
    monkeypatch.setattr(shutdown, "_install", cache(lambda: installs.append(time.sleep(0.05))))

    def enter(_):
        with shutdown.delaying_exit(print):
            pass

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(enter, range(4)))
    assert len(installs) == 1
