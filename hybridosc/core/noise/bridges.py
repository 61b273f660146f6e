"""Fills in the noise between the ends of each step, so that a dense path has the right spread at any time."""

from typing import Any

import numpy as np
from attrs import evolve, frozen
from numpy.polynomial import chebyshev

from ..arrays import Array
from ..curves import Curve
from ..derivatives.along import rows_along
from ..engine.track import Track
from ..kernel.workspace import TERMS
from ..model.automaton import mode_names
from ..model.parts import Mode
from ..system.system import System

_FRACTIONS = (1 + chebyshev.chebpts2(TERMS)) / 2  # with both ends, so that the steps still join
_INNER = _FRACTIONS[1:-1]
_ARCH = _INNER * (1 - _INNER)
# The root of a Brownian bridge's covariance, less that of the parabola with its mean height.
_SPREADS = np.linalg.cholesky(np.minimum.outer(_INNER, _INNER) - np.outer(_INNER, _INNER) - 3 * np.outer(_ARCH, _ARCH))
_CLEARANCE = 1.5  # times the most that a bridge moves a guard's level at those; between them it may move it more
_ROUNDING = 1e-12  # of a variable's size
_BATCH = 20_000  # steps at a time, which bounds the memory


@frozen(eq=False)
class _HeldCurve(Curve):
    """Its values in the `loose` modes are put back on their constraints as they are read."""

    modes: Array
    loose: dict[int, Mode]

    def at(self, piece: Any, fraction: Any) -> Array:
        x = np.array(super().at(piece, fraction))
        piece, times = np.broadcast_arrays(piece, self.starts[piece] + fraction * self.widths[piece])
        for mode, part in self.loose.items():
            here, constrain = self.modes[piece] == mode, part._timed("constrain")
            x[here] = np.reshape(list(map(constrain, times[here], x[here])), x[here].shape)
        return x


def with_bridges(system: System, track: Track, noise: Array, generator: np.random.Generator) -> Track:
    """The track with a Brownian bridge added to each step that is clear of the guards. The others are short."""
    curve, coefficients = track.curve, track.curve.coefficients.copy()
    for mode in np.unique(track.modes).tolist():
        of_mode = np.flatnonzero(track.modes == mode)
        for steps in np.split(of_mode, range(_BATCH, len(of_mode), _BATCH)):
            bridges = _bridges(curve.widths[steps], noise.shape[1], generator) @ noise.T
            values = _bridged(system, mode, rows_along(system, track, steps[:, None], _FRACTIONS), bridges)
            coefficients[steps] = Curve.through(steps, curve.widths[steps], _FRACTIONS, values).coefficients
    track = evolve(track, curve=Curve(curve.starts, curve.widths, coefficients))
    strays = [mode for mode in np.unique(track.modes).tolist() if _strays(system, track, mode)]
    if loose := {mode: system.automaton.modes[mode_names(system.automaton, mode)] for mode in strays}:
        return evolve(track, curve=_HeldCurve(curve.starts, curve.widths, coefficients, track.modes, loose))
    return track


def _strays(system: System, track: Track, mode: int) -> bool:
    """Whether the polynomials leave the mode's constraint between their nodes, as they do unless it is flat."""
    constraint, steps = system.program.constraints[mode], np.flatnonzero(track.modes == mode)
    if constraint is None:
        return False
    rows = rows_along(system, track, steps, 0.5)
    x = rows[:, : system.size]
    return bool(np.any(np.abs(constraint(rows) - x) > _ROUNDING * np.abs(x).max(axis=0)))


def _bridges(widths: Array, sources: int, generator: np.random.Generator) -> Array:
    """In shape (steps, fractions, sources). Each has a mean height of zero, as its step has that part already."""
    bridges = np.zeros((len(widths), TERMS, sources))
    bridges[:, 1:-1] = _SPREADS @ generator.standard_normal((len(widths), TERMS - 2, sources))
    return np.sqrt(widths)[:, None, None] * bridges


def _bridged(system: System, mode: int, rows: Array, bridges: Array) -> Array:
    """The states in `rows` with the bridges added where that is safe, and on the mode's constraint."""
    program, n, guards = system.program, system.size, len(system.methods.exits[mode])
    moved = rows.copy()
    moved[:, :n] += bridges.reshape(-1, n)
    if (constraint := program.constraints[mode]) is not None:
        rows[:, :n], moved[:, :n] = constraint(rows), constraint(moved)
    is_safe: Any = np.isfinite(moved).reshape(len(bridges), -1).all(axis=1)
    if guards:
        levels, others = (program.levels[mode](each)[:, :guards].reshape(-1, TERMS, guards) for each in (rows, moved))
        is_safe &= np.all(np.abs(levels).min(axis=1) >= _CLEARANCE * np.abs(others - levels).max(axis=1), axis=1)
    return np.where(is_safe[:, None, None], *(each[:, :n].reshape(bridges.shape) for each in (moved, rows)))
