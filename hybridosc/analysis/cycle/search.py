"""From a rough state to a closed orbit of the least period."""

import numpy as np
from attrs import evolve, frozen

from ...core.arrays import Array
from ...core.engine.section import Section
from ...core.errors import NoCycleError
from .newton import CLOSED, Lap, ReturnMap, last_wait
from .transient import Stretch, Transient, driven_size, filled, jacobian_at
from .verdicts import diagnose, is_at_rest, not_isolated, rest

NEUTRAL = 1e-6  # a multiplier this close to the unit circle cannot be told from one on it
_FIRST_STEPS = 800
_TREMBLE = 1e-8  # of the state: a hundred times the tolerance to which the motion is followed


@frozen(eq=False)
class Found:
    lap: Lap
    multipliers: Array

    @property
    def contraction(self) -> float:
        return float(np.abs(self.multipliers).max(initial=0))


def attractor(transient: Transient, returns: ReturnMap, most_effort: int) -> Found:
    """The cycle that the motion settles on. Newton may find others, so the motion must be seen to approach it."""
    steps, earlier = _FIRST_STEPS, None
    while True:
        stretch = transient.follow(steps)
        if is_at_rest(transient, stretch):
            raise rest(transient)
        is_last = transient.effort > most_effort and earlier is not None
        for lag in stretch.lags(0.05)[:3]:
            is_affordable = stretch.steps * stretch.times[lag] / stretch.duration < 50_000 or lag < 8
            is_promising = is_affordable and stretch.keeps_repeating(lag)
            found = _close(transient, returns, stretch, lag, only_stable=True) if is_promising else None
            if found is not None and _is_approached(transient, found, stretch, lag, is_last):
                return found
        if is_last and earlier is not None:
            raise diagnose(transient, earlier, stretch)
        steps, earlier = 3 * steps, stretch


def from_guess(transient: Transient, returns: ReturnMap, most_steps: int) -> Found:
    """The orbit nearest to the present state, stable or not."""
    mode, x = transient.mode, transient.x
    # Close to the guess its error has grown the least, but later analyses want a section far from the events.
    if (near := _nearest_orbit(transient, returns, mode, x, 0.05, most_steps)) is not None:
        mode, x = near.lap.section.mode, near.lap.section.point
    if (found := _nearest_orbit(transient, returns, mode, x, 0.5, most_steps) or near) is None:
        raise NoCycleError(
            f"Newton's method found no periodic orbit near the guess {transient.system.where(mode, x)}. "
            "Give a closer guess, or leave out transient=... to find a stable cycle from anywhere in its basin."
        )
    return found


def _nearest_orbit(
    transient: Transient, returns: ReturnMap, mode: int, x: Array, share: float, most_steps: int
) -> Found | None:
    steps = _FIRST_STEPS
    while True:
        transient.mode, transient.x, transient.time = mode, x, 0.0
        stretch = transient.follow(steps, share)
        early = evolve(stretch, times=stretch.times[:32], crossings=stretch.crossings[:32])
        for lag in _likeliest(early):
            if (found := _close(transient, returns, stretch, lag, only_stable=False)) is not None:
                if np.any(np.abs(found.multipliers - 1) < NEUTRAL):
                    raise not_isolated(transient.system, stretch, 1.0)
                return found
        if len(early.times) == 32 or stretch.steps < steps or 3 * transient.run.effort > most_steps:
            return None
        steps *= 3


def _likeliest(stretch: Stretch) -> list[int]:
    """Motion leaves an unstable orbit, perhaps for another one, so an early return counts before a closer one."""
    distances, records = stretch.section.distance(stretch.crossings), stretch.lags(np.inf)
    return [lag for lag in records if distances[lag] < 0.2 or lag == records[-1]][:3]


def _close(transient: Transient, returns: ReturnMap, stretch: Stretch, lag: int, only_stable: bool) -> Found | None:
    times = stretch.times[: lag + 1]
    first = returns.lap(stretch.section, times[-1], last_wait(times) / 2, 20 * stretch.steps)
    if first is None or (closed := returns.close(first, only_stable)) is None:
        return None
    lap, multipliers = closed
    if np.max((lap.high - lap.low) / lap.section.scale) < 1e-3 * np.max((first.high - first.low) / lap.section.scale):
        return None  # it shrank onto an equilibrium
    if _is_jitter(lap):
        return None
    repeat = int(np.argmax(lap.section.distance(lap.crossings) <= 10 * CLOSED))
    times, section = lap.times[: repeat + 1], _rescaled(transient, lap)
    if len(times) < len(lap.times) or section.distance(lap.crossings[-1]) > 100 * returns.tolerance + 10 * lap.gap:
        again = returns.lap(section, times[-1], last_wait(times) / 2, 20 * stretch.steps)
        closed = None if again is None else returns.close(again)
        return None if closed is None else Found(*closed)
    return Found(evolve(lap, section=section), multipliers)


def _is_jitter(lap: Lap) -> bool:
    """Explicit steps on a very stiff flow tremble across a section, while the true motion has gone one way alone."""
    swing, point = lap.high - lap.low, lap.section.point
    return bool(swing.max() < _TREMBLE * np.abs(point).max() and np.any(np.abs(lap.crossings[-1] - point) > swing / 2))


def _rescaled(transient: Transient, lap: Lap) -> Section:
    """The lap's section, with each variable measured by its swing on the orbit if it has one."""
    section, swing = lap.section, lap.high - lap.low
    is_alive = (swing > 1e4 * np.abs(lap.crossings[-1] - section.point)) & (swing > 1e-7 * np.abs(section.point))
    is_alive &= swing > 1e-7 * section.scale
    scale = filled(np.where(is_alive, np.maximum(swing, 1e-2 * section.scale), transient.largest))
    if not is_alive.all():
        driven = driven_size(jacobian_at(transient.system, section.mode, section.point, scale)[1], scale, lap.period)
        scale = np.where(is_alive | (scale > 1e-3 * driven), scale, driven)
    return evolve(section, normal=section.normal / np.linalg.norm(section.normal * scale), scale=scale)


def _is_approached(transient: Transient, found: Found, stretch: Stretch, lag: int, is_last: bool) -> bool:
    section = evolve(found.lap.section, scale=np.maximum(found.lap.section.scale, stretch.section.scale))
    at_first = float(section.distance(stretch.section.point))
    distances = section.distance(stretch.crossings)
    latest = len(distances) - 1 - int(np.argmin(distances[::-1][: lag + 1]))
    at_last = distances[latest]
    if abs(found.contraction - 1) < NEUTRAL:
        if at_first < 1e-5:
            raise not_isolated(transient.system, stretch, found.multipliers[0])
        return False
    if found.contraction > 1:  # the motion can stay on an unstable orbit by symmetry
        return is_last and at_last < CLOSED
    if at_last < 1e-4:
        return True
    seen = np.log(at_last / max(at_first, 1e-300))
    expected = np.log(max(found.contraction, 1e-300)) * stretch.times[latest] / found.lap.period
    return bool(seen < 0 and (is_last or (at_last < 0.1 and abs(seen - expected) < 0.3 * -expected)))
