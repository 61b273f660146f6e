"""Chooses where on a closed track the phase is zero, and makes the track start there."""

from collections.abc import Callable

import numpy as np
from attrs import evolve
from scipy.optimize import brentq

from ...core.arrays import Array
from ...core.engine.track import Track
from ...core.errors import ModelError
from ...core.model.parts import Guard
from ...core.system.methods import checked_level
from ...core.system.system import System
from ...core.system.watchers import are_held

Place = tuple[int, float]  # a step, and a fraction of it

_FRACTIONS = np.linspace(0, 1, 9)


def find_origin(system: System, track: Track, scale: Array) -> Place:
    if (guard := system.automaton.phase_origin) is not None:
        if not (places := _crossings(guard, track)):
            raise ModelError("the cycle never crosses the model's phase_origin in the guard's direction")
        return _after_longest_wait(places, track)
    transitions = system.transition_of[track.events.watchers]
    if (transitions >= 0).any():
        steps = track.events.steps[transitions == transitions[transitions >= 0].min()]
        return _after_longest_wait([(int(step) % len(track.curve), 0.0) for step in steps], track)
    is_held = are_held(track.latches)
    if len(ends := np.flatnonzero(np.any(np.roll(is_held, 1, axis=0) & ~is_held, axis=1))):
        return _after_longest_wait([(int(step), 0.0) for step in ends], track)
    return _maximum(track, scale)


def time_of(track: Track, place: Place) -> float:
    return float(track.curve.starts[place[0]] + place[1] * track.curve.widths[place[0]])


def _after_longest_wait(places: list[Place], track: Track) -> Place:
    places = sorted(places)
    times = [time_of(track, place) for place in places]
    waits = np.diff(times, prepend=times[-1] - track.duration)
    tied = [place for place, wait in zip(places, waits, strict=True) if wait >= waits.max() - 1e-8 * track.duration]
    # Equal waits come of symmetry. The state decides, so that the choice does not depend on the start.
    size = np.abs(track.curve.coefficients[:, 0]).max(axis=0) + 1e-300
    return max(tied, key=lambda place: np.round(track.curve.at(*place) / size, 6).tolist())


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    return high if function(low) * function(high) > 0 else brentq(function, low, high, xtol=1e-15, maxiter=500)


def _crossings(guard: Guard, track: Track) -> list[Place]:
    curve, count, junctions = track.curve, len(track.curve), track.junctions

    def level(x: Array) -> float:
        value = guard.level(x)
        return value if isinstance(value, float) else float(checked_level(value, 1, "the level of phase_origin")[0])

    levels = np.array([[level(x) for x in step] for step in curve.at(np.arange(count)[:, None], _FRACTIONS)])
    levels[np.abs(levels) <= 1e-10 * np.ptp(levels)] = 0
    is_joined = ~np.isin(np.arange(1, count + 1), junctions)
    levels[is_joined, -1] = np.roll(levels[:, 0], -1)[is_joined]
    places: set[Place] = set()
    for direction in (guard.direction,) if guard.direction else (1, -1):
        before, after = direction * levels[:, :-1], direction * levels[:, 1:]
        for step, k in np.argwhere((before < 0) & (after >= 0)).tolist():
            fraction = _root(lambda f, step=step: level(curve.at(step, f)), *_FRACTIONS[k : k + 2])  # type: ignore[misc]
            if guard.enabled(curve.at(step, fraction)):
                is_at_event = k == len(_FRACTIONS) - 2 and after[step, k] == 0 and not is_joined[step]
                places.add(((step + 1) % count, 0.0) if is_at_event else (step, fraction))
    return list(places)


def _maximum(track: Track, scale: Array) -> Place:
    """Where the first variable that moves at all is greatest."""
    curve, count, slope = track.curve, len(track.curve), track.curve.derivative()
    values = curve.at(np.arange(count)[:, None], _FRACTIONS)
    variable = int(np.argmax(np.ptp(values, axis=(0, 1)) > 1e-6 * scale))
    slopes = slope.at(np.arange(count)[:, None], _FRACTIONS)[..., variable]
    places = [
        (step, _root(lambda f, step=step: slope.at(step, f)[variable], *_FRACTIONS[k : k + 2]))  # type: ignore[misc]
        for step, k in np.argwhere((slopes[:, :-1] > 0) & (slopes[:, 1:] <= 0)).tolist()
    ]
    places += [(int(step), 0.0) for step in np.flatnonzero((np.roll(slopes[:, -1], 1) > 0) & (slopes[:, 0] <= 0))]
    places = places or [(int(np.argmax(values[:, 0, variable])), 0.0)]  # it only ever jumps up
    heights = np.array([curve.at(*place)[variable] for place in places])
    highest = np.flatnonzero(heights >= heights.max() - 1e-9 * scale[variable])
    return _after_longest_wait([places[index] for index in highest], track)


def rotated(track: Track, place: Place) -> Track:
    """The same closed track, starting at `place`."""
    count, (first, fraction) = len(track.curve), place
    if fraction > 1 - 1e-12:
        first, fraction = (first + 1) % count, 0.0
    steps = (first + np.arange(count + (fraction > 1e-12))) % count
    low, high = np.zeros(len(steps)), np.ones(len(steps))
    junctions = (track.events.steps - first) % count
    if len(steps) > count:
        low[0] = high[-1] = fraction
        junctions[junctions == 0] = count
    curve = track.curve.cut(steps, low, high)
    events = evolve(track.events, steps=junctions, times=curve.starts[junctions])
    return Track(curve, track.modes[steps], track.latches[steps], events.select(np.argsort(junctions, kind="stable")))
