"""Long sweeps are sampled, the same way each time. `make test FULL_SWEEPS=1` runs them whole."""

import os

FULL_SWEEPS = os.environ.get("FULL_SWEEPS", "") not in ("", "0")


def sampled(cases, one_in, offset=0):
    """Take every nth case. Sweeps over the same cases cover more with different offsets."""
    cases = list(cases)
    return cases if FULL_SWEEPS else cases[offset % one_in :: one_in]
