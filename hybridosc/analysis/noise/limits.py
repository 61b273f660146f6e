"""Where the theory of weak noise fails, or holds only for noise that is very weak."""

from collections.abc import Iterator

import numpy as np

from ...core.arrays import Array
from ...core.derivatives.along import rows_along
from ...core.derivatives.local import Derivatives
from ...core.errors import ModelError
from ..cycle.orbit import Orbit
from ..cycle.shooting import LimitCycle, orbit_of

_WEAK = 0.05  # of the period, its standard deviation. At that the leaky neuron's variance is off by 3%
_NONE = 1e-9  # of the noise: a smaller part of it, across a surface or in a sum, is rounding
_ON = 1e-9  # of the variables' sizes: a state this near to a surface is on it
_BRISK = 0.01  # of the period: the longest that noise may keep a passage going to and fro, as variance / speed²


def require_conserving(cycle: LimitCycle, noise: Array) -> None:
    for weights in orbit_of(cycle).symmetry.conserved:
        if np.any(np.abs(weights @ noise) > _NONE * np.abs(weights) @ np.abs(noise)):
            names = [name for name, weight in zip(cycle.automaton.variables, weights, strict=True) if weight]
            raise ModelError(
                f"the noise changes {'a sum of ' * (len(names) > 1)}{', '.join(names)}, which the motion conserves. "
                "That wanders off for good and takes the cycle with it, so there is no steady jitter. Leave it without "
                "noise, or give the noise as a matrix whose columns keep the sum."
            )


def cautions(derivatives: Derivatives, orbit: Orbit, noise: Array, variance: float) -> tuple[str, ...]:
    found = []
    if variance > (_WEAK * orbit.curve.period) ** 2:
        found.append("the noise is not weak, and terms of higher order may count; `periods` shows by how much")
    if _is_across_a_slide(derivatives, orbit, noise):
        found.append(
            "noise goes across a surface that the motion slides along. It counts as lost there, which is right only "
            "for very weak noise: it blurs the end of a slide, over a time that goes as σ^(2/3)"
        )
    return (*found, *dict.fromkeys(_slow_passages(derivatives, orbit, noise)))


def _is_across_a_slide(derivatives: Derivatives, orbit: Orbit, noise: Array) -> bool:
    track, sizes = orbit.track, orbit.scale[:, None]
    for mode in np.unique(track.modes[track.is_sliding]).tolist():
        rows = rows_along(derivatives.system, track, np.flatnonzero(track.is_sliding & (track.modes == mode)), 0.5)
        lost = noise - derivatives.of_settling(mode, rows) @ noise
        if np.abs(lost / sizes).max(initial=0) > _NONE * np.abs(noise / sizes).max(initial=0):
            return True
    return False


def _slow_passages(derivatives: Derivatives, orbit: Orbit, noise: Array) -> Iterator[str]:
    """Of the guards that the cycle arrives at, or lands on, too slowly for the noise that goes across them."""
    system, track = derivatives.system, orbit.track
    for junction in track.junctions.tolist():
        for step, fraction in (((junction - 1) % len(track.curve), 1.0), (junction % len(track.curve), 0.0)):
            mode, rows = track.modes[step], rows_along(system, track, step, fraction)
            kept, rates = derivatives.of_settling(mode, rows)[0] @ noise, system.velocity(mode, rows[0])
            for guard in system.guards_of(mode):
                level, condition = derivatives.level(guard, rows[0]), system.program.conditions[guard.transition]
                normal = level.jacobian(rows, orbit.scale)[0, 0]
                is_on = abs(level(rows)[0, 0]) <= _ON * np.abs(normal) @ orbit.scale
                is_slow = np.sum((normal @ kept) ** 2) > _BRISK * orbit.curve.period * (normal @ rates) ** 2
                if is_on and is_slow and (condition is None or condition(rows)[0, 0]):
                    yield (
                        f"noise goes across {system.describe(guard)}, which the cycle meets or leaves slowly, or along "
                        "a tangent. It is taken to fire once, when the cycle crosses it, as it may not under this noise"
                    )
