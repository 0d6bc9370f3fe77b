"""The lengths that a device is tuned with are steps, whatever P03 the program chooses."""

from minilang.reference.parameters import P
from minilang.runtime.axis import ControlledAxis
from minilang.runtime.ports import AxisSetup
from minilang.runtime.warnings import RunWarnings
from minilang.simulation.axis import SimulatedAxis
from minilang.simulation.clock import VirtualClock


def test_they_keep_their_size_until_they_are_written_and_again_after_a_reset():
    held = {P.HOME_OFFSET_MINUS: 500, P.BACKLASH: 20, P.RUN_HZ: 900}
    setup = AxisSetup(SimulatedAxis(VirtualClock()), {P.UNITS_PER_STEP: 0.01}, held=held)
    axis = ControlledAxis(1, setup, RunWarnings())
    assert [axis.read_parameter(number) for number in held] == [5, 20, 900]
    axis.write_parameter(P.HOME_OFFSET_MINUS, 3)
    axis.write_parameter(P.UNITS_PER_STEP, 0.1)
    assert axis.read_parameter(P.HOME_OFFSET_MINUS) == 3
    axis.restart()
    assert axis.read_parameter(P.HOME_OFFSET_MINUS) == 5
    axis.write_parameter(P.UNITS_PER_STEP, 0.1)
    assert axis.read_parameter(P.HOME_OFFSET_MINUS) == 50
