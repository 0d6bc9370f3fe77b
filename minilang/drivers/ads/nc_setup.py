"""What an NC axis is and has, as its parameters tell."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from minilang.drivers.ads.nc_layout import (
    INCREMENTAL_ENCODER_PARAMETERS,
    SERVO_PARAMETERS,
    AxisType,
    NcParameter,
    Status,
)

REQUIRED = (
    NcParameter.MAX_VELOCITY,
    NcParameter.SOFT_MIN,
    NcParameter.SOFT_MAX,
    NcParameter.SOFT_MIN_ON,
    NcParameter.SOFT_MAX_ON,
    NcParameter.TARGET_MONITORING,
    NcParameter.RANGE_MONITORING,
)
OPTIONAL = (  # not every type of axis, type of encoder or version has these
    NcParameter.TYPE,
    NcParameter.DECELERATION,
    NcParameter.JERK,
    NcParameter.ENCODER_INCREMENT,
    NcParameter.ABSOLUTE_ENCODER,
    NcParameter.CAM_SEARCH_NEGATIVE,
    NcParameter.REFERENCE_POSITION,
)
_TYPE_NAMES = {int(kind): kind.name.lower().replace("_", "-") for kind in AxisType}


class NcSetup(NamedTuple):
    """The parameters that decide what a move may ask for, and when it is over."""

    max_velocity: float
    deceleration: float  # infinite on an axis with no dynamics
    jerk: float  # infinite if the NC tells none above 0
    soft_limits: tuple[float, float]  # infinite where one is off
    arrival: Status  # the flag that monitoring raises at the target; none if it is off
    homes_negative: bool
    reference_position: float
    type_name: str
    has_dynamics: bool  # a start may bring its own ramps and jerk
    can_home: bool  # its encoder is incremental
    encoder_increment: float  # 0 if the NC does not tell


def setup_from(values: Mapping[NcParameter, float]) -> NcSetup:
    """Make sense of all REQUIRED parameters, and those of the OPTIONAL that the axis has."""
    in_range = Status.IN_RANGE if values[NcParameter.RANGE_MONITORING] else Status(0)
    lacking = set(OPTIONAL) - values.keys()
    kind = int(values.get(NcParameter.TYPE, AxisType.SERVO))
    is_absolute = values.get(NcParameter.ABSOLUTE_ENCODER)
    jerk = values.get(NcParameter.JERK, 0)
    has_fixed_ramp = kind in (AxisType.TWO_SPEED, AxisType.STEPPER)
    return NcSetup(
        max_velocity=values[NcParameter.MAX_VELOCITY],
        deceleration=values.get(NcParameter.DECELERATION, math.inf),
        jerk=jerk if jerk > 0 else math.inf,
        soft_limits=soft_limits(values),
        arrival=Status.IN_TARGET if values[NcParameter.TARGET_MONITORING] else in_range,
        homes_negative=bool(values.get(NcParameter.CAM_SEARCH_NEGATIVE)),
        reference_position=values.get(NcParameter.REFERENCE_POSITION, 0),
        type_name=_TYPE_NAMES.get(kind, f"type {kind}"),
        has_dynamics=not (has_fixed_ramp or lacking & SERVO_PARAMETERS),
        can_home=not (is_absolute or lacking & INCREMENTAL_ENCODER_PARAMETERS),
        encoder_increment=abs(values.get(NcParameter.ENCODER_INCREMENT, 0)),
    )


def soft_limits(values: Mapping[NcParameter, float]) -> tuple[float, float]:
    """Return the lower and the upper soft limit. One that is off is infinite."""
    low = values[NcParameter.SOFT_MIN] if values[NcParameter.SOFT_MIN_ON] else -math.inf
    high = values[NcParameter.SOFT_MAX] if values[NcParameter.SOFT_MAX_ON] else math.inf
    return low, high
