"""Someone else's client, unmodified, against the emulator."""

import logging
import threading
import time
from types import SimpleNamespace

from frappy.core import BUSY, IDLE
from frappy.lib import generalConfig
from frappy.modulebase import PollInfo
from frappy_psi.phytron import Motor, PhytronIO

from tests.drivers.mcc.bench import serving


def test_frappy_identifies_moves_and_reads(tmp_path):
    generalConfig.testinit(logdir=tmp_path, omit_unchanged_within=0)
    modules = {}
    node = SimpleNamespace(
        dispatcher=SimpleNamespace(announce_update=lambda *update: None),
        secnode=SimpleNamespace(equipment_id="bench", get_module=modules.get, name="bench"),
    )

    def build(kind, name, **settings):
        log = logging.getLogger(f"frappy.{name}")
        module = modules[name] = kind(name, log, {"description": name, **settings}, node)
        module.earlyInit()
        module.initModule()
        return module

    with serving() as server:
        server.emulator.unit.controller.axis(2).write_parameter(3, 0.0025)
        io = build(PhytronIO, "io", uri=server.url.replace("socket", "tcp"))
        motor = build(Motor, "motor", io="io", axis="Y")
        motor.pollInfo = PollInfo(1, threading.Event())  # the test polls, in place of a thread
        try:
            assert io.read_is_connected()
            assert server.received[0].telegram == b"\x020IVR\x03"
            assert motor.read_speed() == 10  # 4000 Hz
            assert motor.write_accel(200) == 200
            assert motor.read_status()[0] == IDLE
            motor.write_target(-1.25)
            assert motor.status[0] == BUSY
            deadline_s = time.monotonic() + 60
            while motor.isBusy() and time.monotonic() < deadline_s:
                motor.doPoll()
                time.sleep(0.01)
            assert (motor.read_value(), motor.read_status()[0]) == (-1.25, IDLE)
            assert server.emulator.unit.machine.axes[2].position_steps() == -500
        finally:
            io.closeConnection()
