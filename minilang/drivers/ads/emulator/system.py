"""The emulated system service: TwinCAT's state, and its count of restarts."""

from minilang.drivers.ads.codes import Code
from minilang.drivers.ads.emulator.port import EmulatedPort, require
from minilang.drivers.ads.system import EXTENDED_STATE, EXTENDED_STATE_GROUP


class EmulatedSystem(EmulatedPort):
    """Port 10000. With a `restart_index` of None it has no extended state, like an old system."""

    def __init__(self, version: tuple[int, int, int]) -> None:
        super().__init__()
        self.version = version
        self.restart_index: int | None = 1

    def _read(self, group: int, offset: int, size: int) -> bytes:
        require(group == EXTENDED_STATE_GROUP and self.restart_index is not None, Code.BAD_GROUP)
        require(size >= EXTENDED_STATE.size, Code.BAD_SIZE)
        states = (self.ads_state, self.device_state)
        return EXTENDED_STATE.pack(*states, self.restart_index, *self.version)
