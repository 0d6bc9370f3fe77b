"""Checks the arguments that a script passes, before anything is sent."""

import math
from numbers import Integral, Number, Real
from typing import SupportsFloat, cast

from minilang.errors import InputError


def finite_number(value: object, what: str) -> float:
    """Convert a number of any numeric type, NumPy's included. Raise for all else, and for NaN."""
    if isinstance(value, bool) or not isinstance(value, Number) or isinstance(value, complex):
        raise InputError(f"{what} must be a number, not {_shown(value)}")
    try:
        number = float(cast(SupportsFloat, value))
    except (OverflowError, ValueError):
        number = math.inf
    if not math.isfinite(number):
        raise InputError(f"{what} must be a finite number, not {number}")
    return number


def whole_number(value: object, what: str) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{what} must be a whole number, not {_shown(value)}")
    return int(value)


def level(value: object, what: str) -> bool:
    """Convert True, False, 1 or 0. Raise for all else: the text "off" would count as true."""
    plain = value.item() if getattr(value, "shape", None) == () else value  # type: ignore[attr-defined]
    if isinstance(plain, Real) and plain in (0, 1):
        return bool(plain)
    raise InputError(f"{what} takes True or False, not {_shown(value)}")


def require_function(value: object, what: str) -> None:
    if value is not None and not callable(value):
        raise InputError(f"{what} must be a function, not {_shown(value)}")


def text(value: object, what: str) -> str:
    if not isinstance(value, str):
        raise InputError(f"{what} must be a str, not {_shown(value)}")
    return value


def _shown(value: object) -> str:
    return repr(value) if isinstance(value, str | float | bool | None) else type(value).__name__
