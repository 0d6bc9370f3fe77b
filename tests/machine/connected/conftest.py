import pytest

import minilang
from tests.machine.bench import written

DESK = """\
[devices.desk]
driver = "sim"

[axes.X]
device = "desk"
travel = [-100, 1000000]
switches = [-150, 5000000]
parameters = { P14 = 20000, P15 = 500000, P16 = 0, P10 = 4000 }

[axes.Y]
device = "desk"
switches = [-50, 60]
endless = true
parameters = { P16 = 0 }

[inputs]
1 = "desk/E1"
5 = "desk/E5"

[outputs]
1 = { at = "desk/A1", safe = false }
2 = "desk/A2"

[analog]
1 = "desk/AD1"

[registers]
101 = { at = "desk/heater", safe = 20 }

[interlocks]
door = "desk/E5"
"""


@pytest.fixture
def desk_file(tmp_path):
    written(tmp_path, '[names]\nA1 = "shutter"\nR12 = "points"\nE5 = "door"\n', "minilang.toml")
    return written(tmp_path, DESK)


@pytest.fixture
def machine(desk_file):
    with minilang.connect(desk_file, emulate=True) as connected:
        yield connected


@pytest.fixture
def x(machine):
    return machine.axes["X"]
