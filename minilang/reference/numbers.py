"""How MiniLog rounds and prints numbers."""

import math
from decimal import ROUND_DOWN, Context, Decimal

PRINTED_DECIMALS = 7
_WIDE = Context(prec=400)  # room for the largest double


def format_number(value: float) -> str:
    """Format a number with no exponent, no trailing zeros and at most seven decimals."""
    text = f"{value:.{PRINTED_DECIMALS}f}".rstrip("0").rstrip(".")
    return "0" if text == "-0" else text


def plain_number(value: float) -> int | float:
    """Round a value as it prints, for JSON: to an int where it is whole."""
    rounded = round(float(value), PRINTED_DECIMALS)
    return int(rounded) if rounded.is_integer() else rounded


def truncate(value: float, decimals: int) -> float:
    """Cut the decimal value toward zero, so that 0.29 stays 0.29 whatever its binary form."""
    unit = Decimal(1).scaleb(-decimals)
    # Fifteen digits drop the noise that arithmetic leaves: 0.7 + 0.1 is 0.8, not 0.79999….
    exact = Decimal(value) if float(value).is_integer() else Decimal(f"{value:.15g}")
    return float(exact.quantize(unit, ROUND_DOWN, _WIDE)) + 0.0


def round_to_steps(steps: float) -> int:
    """Round to the nearest whole step, halves away from zero."""
    # 0.015 / 0.01 is slightly under 1.5 in binary, and must still count as a half.
    return int(math.copysign(math.floor(round(abs(steps), 6) + 0.5), steps))
