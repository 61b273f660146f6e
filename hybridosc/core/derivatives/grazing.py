"""How close an orbit comes to being tangent to a guard, where derivatives cease to exist."""

import itertools
import warnings
from collections.abc import Iterator

import numpy as np
from attrs import frozen
from scipy.optimize import minimize_scalar

from ..arrays import Array
from ..engine.track import Track
from ..errors import GrazingError, GrazingWarning
from ..system.system import System
from ..system.watchers import Kind, Watcher, are_held
from .along import SLIGHT_JUMP, flow_jumps, rows_along
from .local import Derivatives
from .surfaces import Distance

TANGENT = 1e-9  # a margin that an orbit's own error could account for, so that even its sign is in doubt
NEARLY_TANGENT = 1e-4  # a margin that a usual weak kick or forcing would overstep; an ordinary orbit's is far larger
_GAP_ALLOWANCE = 10  # an orbit's error may be some times the gap by which it fails to close
_SAMPLES = 16  # of a level in each step: about twice its polynomial's degree, so that each turn shows
_MOVED, _FAR_BACK = 1e-6, 1e-2  # of a level's range: clear of the orbit's error; and far enough to judge by in any case
_BENT = 0.3  # of the straight line. Less is no turn on its way, and may be a root's infinite curvature
_LEAST_SLOPE = 0.1  # of a level's range over the variables' sizes; a flatter level is small without being near
_CONSTANT = 1e-9  # of a level's change over the variables' sizes: a smaller range is the orbit's own error
_SLIVER = 1e-9  # of the period and of a level's range: a way this short shows the orbit's error, and no curvature
_LEAST_BEND = 1e-16  # of a level's range: rounding, so that a straight approach does not divide by zero
_NEAR = 0.05  # of a level's range: a turn sampled further from zero is far from `NEARLY_TANGENT`, and is not located
_TURN_TOLERANCE = 1e-8  # of a step; the level at a turn errs by the square of it, which is rounding
# Just short of its switch, the two sides of a continuous flow differ in proportion to the margin, and by rounding.
_STEEPEST, _ROUNDING = 100, 1e-9  # of the speed, per unit of margin and outright: a larger difference is a jump


@frozen
class Approach:
    """`margin` is how far the level turns from zero, as a share of its range on the orbit.

    For a crossing that is how deep the orbit would have gone; for a near miss, by how much it missed.
    """

    margin: float
    is_crossing: bool
    description: str

    def is_tangent(self, gap: float) -> bool:
        """Whether the margin is lost in the orbit's error. `gap` is how far the orbit is from closing."""
        return self.margin <= TANGENT + _GAP_ALLOWANCE * gap

    def require_transversal(self, gap: float) -> None:
        """Raise a GrazingError if the orbit is tangent, and warn if it nearly is."""
        if self.is_tangent(gap):
            raise GrazingError(
                f"the orbit is tangent to {self.description} (grazing), so the smallest kick changes its events "
                "and no derivative exists. Move a parameter away from the grazing point. (A level that rounding makes "
                "zero over a stretch, such as x - sin(x), looks the same; write it so that it has a slope.)"
            )
        if self.margin <= NEARLY_TANGENT:
            warnings.warn(
                f"the orbit is nearly tangent to {self.description}: close to grazing, with a margin of "
                f"{self.margin:.1e} of the level's range. Results hold only for perturbations weaker than that.",
                GrazingWarning,
                stacklevel=4,
            )


def closest_approach(derivatives: Derivatives, track: Track, only_crossings: bool = False) -> Approach:
    """Of all the guards and switches along a closed track, the one that is nearest to being grazed."""
    approaches = [approach for mode in np.unique(track.modes) for approach in _in_mode(derivatives, track, mode)]
    approaches = [approach for approach in approaches if approach.is_crossing or not only_crossings]
    return min(approaches, key=lambda approach: approach.margin, default=Approach(np.inf, False, ""))


def _in_mode(derivatives: Derivatives, track: Track, mode: int) -> Iterator[Approach]:
    """Every crossing and near miss in one mode. A switch counts only where the flow jumps across it."""
    system = derivatives.system
    steps, function = np.flatnonzero(track.modes == mode), system.program.levels[mode]
    if not function.size:
        return
    rows = rows_along(system, track, steps[:, None], np.arange(_SAMPLES) / _SAMPLES)
    levels: Array = np.full((len(track.curve), _SAMPLES, function.size), np.nan)
    levels[steps] = function(rows).reshape(len(steps), _SAMPLES, -1)
    levels = np.where(np.isinf(levels), np.nan, levels).reshape(-1, function.size)
    natural = np.abs(function.jacobian(rows[[len(rows) // 2]], derivatives.scale)[0]) @ derivatives.scale
    jumps, is_of_state = track.junctions, np.ones(function.size, bool)
    if system.timing.period:  # no deviation changes how the orbit meets a level of the time alone
        is_of_state = np.any(function.jacobian(rows[::_SAMPLES], derivatives.scale) != 0, axis=(0, 2))
    if system.program.latches and system.program.latches[mode]:
        jumps = jumps[~(flow_jumps(system, track, derivatives.scale, jumps) <= SLIGHT_JUMP)]
    for index, watcher in enumerate(system.watchers):
        if (
            not system.is_watched(watcher, mode)
            or watcher.kind in (Kind.SECTION, Kind.HINT)
            or not is_of_state[watcher.column]
        ):
            continue
        # While a switch holds the state its level tells when the slide ends, and the flow has no jump there.
        is_held = np.zeros(len(track.curve), bool)
        if watcher.can_slide:
            is_held = are_held(track.latches[:, np.searchsorted(system.latch_slots, watcher.slot)])
        values = np.where(np.repeat(is_held, _SAMPLES), np.nan, levels[:, watcher.column])
        spread = np.fmax.reduce(values) - np.fmin.reduce(values)
        if not spread > _CONSTANT * natural[watcher.column]:  # constant, as along a sliding mode
            continue
        fired = (track.events.watchers == index) & ~track.events.by_jump & ~is_held[track.events.steps - 1]
        for junction in track.events.steps[fired & (np.isin(track.events.steps, jumps) | (watcher.kind == Kind.GUARD))]:
            yield _crossing(derivatives, track, watcher, junction, spread)
        yield from _near_misses(derivatives, track, watcher, values, spread)


def _crossing(derivatives: Derivatives, track: Track, watcher: Watcher, junction: int, spread: float) -> Approach:
    """How deep the orbit would have gone past the surface that it meets at this junction.

    The level is taken for a parabola in time, with its rate at the crossing and its value a little earlier. With
    rate r and a departure b from the straight line over a time τ, that turns at a depth of (r τ)² / 4b.
    """
    system, count = derivatives.system, len(track.curve)
    last = (junction - 1) % count
    (row,) = rows_along(system, track, last, 1.0)
    level = derivatives.level(watcher, row)
    level_now, spread = level.at(row)[0], 1.0 if isinstance(level, Distance) else spread
    gradient = level.jacobian(row[None], derivatives.extent)[0, 0]
    rate = gradient @ system.velocity(track.modes[last], row)
    # The last steps may be slivers, too short to show any curvature, so go back until the level has moved and bent.
    lapse = 0.0
    for step in ((last - np.arange(count)) % count).tolist():
        lapse += track.curve.widths[step]
        level_then = level(rows_along(system, track, step, 0.0))[0, 0]
        moved, bend = abs(level_then - level_now) / spread, abs(level_then - level_now + rate * lapse)
        if not moved <= _FAR_BACK or (moved > _MOVED and bend > _BENT * abs(rate * lapse)) or step in track.junctions:
            break
    margin = (rate * lapse / spread) ** 2 / (4 * bend / spread + _LEAST_BEND)
    is_sliver = lapse < _SLIVER * track.duration and abs(level_then - level_now) < _SLIVER * spread
    if is_sliver or (system.timing.period and not gradient[: system.size].any()) or not np.isfinite(margin + bend):
        margin = np.inf  # the flow ends at the guard, or another event came at the same moment
    return Approach(float(margin), True, _described(system, watcher, row))


def _near_misses(
    derivatives: Derivatives, track: Track, watcher: Watcher, levels: Array, spread: float
) -> Iterator[Approach]:
    """The places where a level turns back just short of zero, and where reaching it would have mattered.

    `levels` has `_SAMPLES` values for each step, and `spread` is their range.
    """
    system, steps = derivatives.system, len(track.curve)
    function, condition = system.program.levels[watcher.form], None
    if watcher.kind == Kind.GUARD:
        condition = system.program.conditions[watcher.transition]

    def row_at(position: float) -> Array:
        return rows_along(system, track, int(position // 1) % steps, position % 1)[0]

    before, after = np.roll(levels, 1), np.roll(levels, -1)
    is_turn = (np.abs(levels) < np.abs(before)) & (np.abs(levels) <= np.abs(after)) & (before * after > 0)
    for junction, offset in itertools.product(track.junctions, (-1, 0)):
        is_turn[(junction * _SAMPLES + offset) % len(levels)] = False
    for sample in np.flatnonzero(is_turn & (np.abs(levels) < _NEAR * spread)):
        centre, side = sample / _SAMPLES, np.sign(before[sample])
        turn = minimize_scalar(
            lambda shift, centre=centre, side=side: side * function.at(row_at(centre + shift))[watcher.column],
            bounds=(-1 / _SAMPLES, 1 / _SAMPLES),
            options={"xatol": _TURN_TOLERANCE},
        )
        row = row_at(centre + turn.x)
        slope = np.abs(function.jacobian(row[None], derivatives.scale)[0, watcher.column]) @ derivatives.scale
        margin = abs(turn.fun) / (slope / _LEAST_SLOPE if 0 < slope < _LEAST_SLOPE * spread else spread)
        if condition is not None and not condition.at(row)[0]:
            continue
        if watcher.kind == Kind.GUARD or _would_jump(derivatives, watcher, row, side, margin):
            yield Approach(float(margin), False, _described(system, watcher, row))


def _described(system: System, watcher: Watcher, row: Array) -> str:
    return f"{system.describe(watcher)} {system.where(system.mode_at(watcher.form, row), row)}"


def _would_jump(derivatives: Derivatives, switch: Watcher, row: Array, side: float, margin: float) -> bool:
    """Whether the flow on the far side of a nearly met switch differs by more than a continuous one could."""
    flipped = row.copy()
    flipped[switch.slot] = -side + (0 if switch.kind == Kind.SIGN else row[switch.slot])
    here, there = derivatives.system.program.flows[switch.form](np.array([row, flipped])) / derivatives.scale
    return bool(np.abs(there - here).max() > (_STEEPEST * margin + _ROUNDING) * np.abs(here).max())
