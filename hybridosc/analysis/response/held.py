"""The phase response where surfaces hold the state, and a warning where one should."""

import itertools
import warnings

import numpy as np

from ...core.arrays import Array
from ...core.curves import Curve, chebyshev_nodes
from ...core.derivatives.along import rows_along
from ...core.derivatives.local import Derivatives
from ...core.engine.track import Track
from ...core.errors import HybridOscWarning
from ..cycle.orbit import Orbit

_RESOLVED = 1e-9  # of Z, in the last terms of a piece; its values are then better than the sweep's
_ROUGHER = 4  # times the last terms of the piece before settling: halving cannot take those out
_MOST_HALVINGS = 8  # of a piece: the way back onto a surface may turn sharply, as where a slide ends in a cusp
_FRACTIONS = np.linspace(0, 1, 5)  # of each step, at which a mode is held against a surface
_ALONG = 1e-9  # of the variables' sizes: a state that strays no further from a surface runs along it
_FELT = 1e-6  # of Z: a smaller part of it across that surface changes no result


def settled(derivatives: Derivatives, track: Track, z: Curve, steps: Array, fractions: Array) -> tuple[Curve, Array]:
    """Z for kicks that are put back on the surfaces, and the step that each of its pieces lies in.

    Each piece of `z` starts at one of the `fractions` of one of the `steps`.
    """
    constraints = derivatives.system.program.constraints
    is_held = track.is_sliding | np.array([constraints[mode] is not None for mode in track.modes.tolist()])
    if not is_held.any():
        return z, steps
    nodes, size = chebyshev_nodes(z.coefficients.shape[1]), np.abs(z.coefficients * derivatives.scale).max()

    def parts(piece: int, low: float, high: float, halvings: int) -> list[tuple[int, float, float, Array]]:
        """The settled Z between two fractions of a piece, as (piece, low, high, series), halved until resolved."""
        step, along = steps[piece], low + (high - low) * nodes
        rows = rows_along(
            derivatives.system, track, step, fractions[piece] + along * z.widths[piece] / track.curve.widths[step]
        )
        values = z.at(piece, along)
        kept = (values[:, None] @ derivatives.of_settling(track.modes[step], rows))[:, 0]
        series, own = Curve.through(np.zeros(2), np.ones(2), nodes, np.array([kept, values])).coefficients
        tail, own_tail = (np.abs(each[-1] * derivatives.scale).max() for each in (series, own))
        if halvings == 0 or tail <= _RESOLVED * size + _ROUGHER * own_tail:
            return [(piece, low, high, series)]
        middle = (low + high) / 2
        return parts(piece, low, middle, halvings - 1) + parts(piece, middle, high, halvings - 1)

    pieces = [
        parts(piece, 0.0, 1.0, _MOST_HALVINGS) if is_held[step] else [(piece, 0.0, 1.0, z.coefficients[piece])]
        for piece, step in enumerate(steps)
    ]
    piece, low, high, series = map(np.array, zip(*itertools.chain(*pieces), strict=True))
    return Curve(z.starts[piece] + low * z.widths[piece], (high - low) * z.widths[piece], series), steps[piece]


def warn_of_kept_pushes(derivatives: Derivatives, orbit: Orbit, z_after: Array) -> None:
    """Warn of a mode that runs along the guard by which it was entered, if a push off that moves the phase.

    `z_after` is Z just after each of the orbit's switches.
    """
    system, track, scale = derivatives.system, orbit.track, derivatives.scale
    transitions = system.transition_of[track.events.watchers]
    for index, first in zip(track.events.watchers[transitions >= 0], track.events.steps[transitions >= 0], strict=True):
        guard, first = system.watchers[index], first % len(track.curve)
        mode = track.modes[first]
        if system.is_watched(guard, mode) or derivatives.is_held(mode, track.latches[first]):
            continue
        ahead = (first + np.arange(len(track.curve))) % len(track.curve)
        steps = ahead[: np.argmax(track.modes[ahead] != mode) or None]
        rows = rows_along(system, track, steps[:, None], _FRACTIONS)
        system.in_mode(mode - system.target(guard.transition, 0), rows)  # in which its level is not dormant
        level = derivatives.level(guard, rows[0])
        normal, z = level.jacobian(rows[:1], scale)[0, 0] * scale, z_after[orbit.curve.breaks == first][0] * scale
        runs_along = np.all(np.abs(level(rows)) < _ALONG * np.abs(normal).sum())
        is_brief = track.curve.widths[steps].sum() < _FELT * track.duration
        if runs_along and not is_brief and abs(z @ normal) > _FELT * np.linalg.norm(z) * np.linalg.norm(normal):
            warnings.warn(
                f"mode {system.mode_name(mode)} runs along the surface of {system.describe(guard)}, by which it was "
                "entered, and declares no constraint. So a push off that surface is kept, and moves the phase. If "
                "friction, a wall or a clamp takes it up, give the mode a `constrain` method.",
                HybridOscWarning,
                stacklevel=4,
            )
