"""What `minilang emulate` serves, in this process, and a machine file that leads there."""

from contextlib import contextmanager

from minilang.drivers.clock import RealClock
from minilang.drivers.emulation.server import Server
from minilang.drivers.table import driver_class


def standalone_emulator(driver, clock, *, pty=False, **options):
    kind = driver_class(driver)
    defaults = {o.name: (o.default,) if o.multiple else o.default for o in kind.emulate_options}
    return kind.standalone_emulator(clock, pty=pty, options=defaults | options)


@contextmanager
def served(driver, path, keys="", *, pty=False, echo=False, **options):
    """Writes a machine file whose device is `dut`; `keys` go on from that device's table."""
    with Server(standalone_emulator(driver, RealClock(), **options), pty=pty, echo=echo) as server:
        device = f'[devices.dut]\ndriver = "{driver}"\nport = "{server.url}"\n'
        path.write_text(device + "timeout = 10\n" * ("timeout" not in keys) + keys)
        yield server
