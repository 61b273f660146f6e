"""Which unit leads a cluster that pulses hold together by firing its units, and at what pace.

A unit that is fired loses the rest of that pulse, which H knows nothing of. So the pulses are followed one by one.
Gains, mismatches and gaps all shrink by one factor for that, which leaves just the first order.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.arrays import GOLDEN, TINY, Array
from .equations import Equations

_FAINT = 1e-6  # of the period, that a unit's pulses then move it: the second order is so much less, and rounding too
_SETTLED = 1e-4  # of that move: units that part by less in a period keep one pace
_MOST_PERIODS, _LEAST_PERIODS = 400, 12  # most clusters settle in a few, but a lead may pass down a chain unit by unit
_MOST_PULSES = 3e7  # about a second

# From a factor on the gains, the units' own speeds, their first phases and some times: the phases at those times.
Follow = Callable[[float, Array, Array, Array], Array]


class Cascade(NamedTuple):
    """The common θ', and the units from the foremost. Their rates differ by the `mismatch`."""

    frequency: float
    order: Array
    mismatch: float


def settled_cascade(equations: Equations, speeds: Array, follow: Follow, places: Array, leads: Array) -> Cascade | None:
    """What units that start with these `leads` over their `places` settle in. None if they do not keep one pace."""
    period, mean = equations.period, speeds.mean()
    move = period * (equations.largest("height") + np.ptp(speeds))
    factor = _FAINT * period / move
    count = int(np.clip(_MOST_PULSES / len(equations.gains), _LEAST_PERIODS, _MOST_PERIODS))
    # Wider gaps would only take longer to close. The shift keeps the samples clear of the switches.
    start = places - places[0] + GOLDEN * period + factor * leads * min(1, move / (np.ptp(leads) + TINY))
    times = period * np.arange(count + 1)
    ahead = (follow(factor, 1 + factor * (speeds - mean), start, times) - times[:, None] - places) / factor
    for repeat in range(1, count // 2):  # units may take turns in the lead
        if np.ptp(gained := (ahead[-1] - ahead[-1 - repeat]) / repeat) < _SETTLED * move:
            behind = np.round((ahead[-1].max() - ahead[-1]) / (_SETTLED * move))
            rates = mean + gained / period
            return Cascade(float(rates.mean()), np.argsort(behind, kind="stable"), float(np.ptp(rates)))
    return None
