"""Newton's method on the map that returns to a section."""

import numpy as np
from attrs import frozen

from ...core.arrays import TINY, Array
from ...core.derivatives.monodromy import STEEP
from ...core.errors import HybridOscError
from .laps import CLOSED, Chart, Lap, ReturnMap

NEUTRAL = 1e-6  # a multiplier this close to the unit circle cannot be told from one on it

_MOST_ITERATIONS = 40
_CRAWL = 8  # iterations: if so many have not halved the gap, there is no orbit near
_HOPELESS = 4  # a multiplier of a lap that is not yet closed: the orbit near it will not turn out stable
_FAST = 0.1  # of the gap is left after a step, or else the derivative is taken anew
_SHARES = (1.0, 0.5, 0.25, 0.1)  # of a step, that are tried until the gap falls by `_FAST` times the share
_STALE = 1e-4  # of the scale: a derivative that was taken further off does not give the multipliers
_SINGULAR = 1e-8  # a singular value of the step's equations that is the derivative's own error
_NEAR = CLOSED / 10  # a step this short may end the work,
_FAR = 10 * CLOSED  # and one this long shows that it is not done


@frozen(eq=False)
class Found:
    """A closed lap, and the multipliers that neither its own direction nor its symmetry makes 1.

    It `is_by_symmetry` if it is unstable, and the motion stays on it nonetheless.
    """

    lap: Lap
    multipliers: Array
    is_by_symmetry: bool = False

    @property
    def contraction(self) -> float:
        return float(np.abs(self.multipliers).max(initial=0))


def close(returns: ReturnMap, lap: Lap, only_stable: bool = False) -> Found | None:
    """The closed orbit near this lap; None if Newton's method finds none."""
    chart, slopes, taken_at, error = Chart(lap), None, lap, np.inf
    gaps = []
    for _ in range(_MOST_ITERATIONS):
        gaps.append(lap.gap)
        if len(gaps) > _CRAWL and lap.gap > max(CLOSED, gaps[-1 - _CRAWL] / 2):
            return None
        if slopes is None:
            if (slopes := returns.slopes(taken_at := lap, chart)) is None:
                return None
            growth = np.abs(slopes.multipliers).max(initial=0)
            if only_stable and lap.gap > CLOSED and growth > _HOPELESS:
                return None
            if not only_stable and len(lap.legs) == 1 and growth > STEEP and (legs := in_legs(returns, lap)):
                return close(returns, legs)
        step = _solve(-slopes.of_miss, chart.miss(lap))
        # With a multiplier near 1 a small gap means little; the step says how far off the orbit is.
        if (error := np.abs(step).max(initial=0)) < returns.tolerance:
            break
        better = _damped(returns, lap, chart.displacements(step))
        if better is None or better.gap > _FAST * lap.gap:
            if error < _NEAR or (better is None and taken_at is lap):
                lap = better or lap
                break
            slopes = None
        lap = better or lap
    if lap.gap > CLOSED or error > _FAR:
        return None
    pairs = zip(lap.legs, taken_at.legs, strict=True)
    if slopes is None or any(leg.section.distance(then.section.point) > _STALE for leg, then in pairs):
        slopes = returns.slopes(lap, chart)
    return None if slopes is None else Found(lap, slopes.multipliers)


def in_legs(returns: ReturnMap, lap: Lap) -> Lap | None:
    """The same lap in several legs, if it can be cut up."""
    try:
        times = returns.gentle_times(lap.track, lap.section.scale)
    except HybridOscError:
        return None
    return returns.along(lap.track, lap.section, [0.0, *times, lap.period]) if times else None


def _damped(returns: ReturnMap, lap: Lap, step: Array) -> Lap | None:
    length = np.abs(step / lap.section.scale).max()
    for share in _SHARES[:1] if length < CLOSED else _SHARES:
        trial = returns.moved(lap, share * step / max(1.0, length))
        if trial is not None and trial.gap < (1 - _FAST * share / max(1.0, length)) * lap.gap:
            return trial
    return None


def _solve(matrix: Array, miss: Array) -> Array:
    """Levenberg's step, damped by the miss itself: it does not run along a family, where the matrix is singular."""
    if not len(miss):
        return miss
    left, values, right = np.linalg.svd(matrix)
    return right.T @ np.where(values > _SINGULAR, (left.T @ miss) * values / (values**2 + miss @ miss + TINY), 0.0)
