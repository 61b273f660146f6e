"""Saltation matrices: how an event maps small deviations, the shift in its time included.

C = DΦ (I - F⁻ nᵀ / n·F⁻) + F⁺ nᵀ / n·F⁻, with n the guard's gradient. Where surfaces hold the state, what they take up
of a deviation is taken out on both sides.
"""

from typing import Any

import numpy as np
from attrs import frozen

from ..arrays import Array
from ..engine.track import Track
from ..errors import EventOrderError, GrazingError, ModelError
from ..system.watchers import Kind, Watcher, are_held
from .along import SLIGHT_JUMP, rows_along
from .local import Derivatives
from .surfaces import has_corner, tangents

_SETTLED = 1e-6  # relative: what a second settling may change, with derivatives taken by differences
_LEAP = 1e-6  # of a variable's size: an event this far from the end of the last step came after a blow-up


@frozen(eq=False)
class _Crossing:
    """One surface that was crossed, and all that fired because of it."""

    normal: Array
    watchers: list[Watcher]


def saltations(derivatives: Derivatives, track: Track) -> dict[int, Array]:
    """For a closed track, the matrix of each junction, keyed by the step that follows it."""
    matrices = {}
    for junction in track.junctions.tolist():
        meeting = _Meeting(derivatives, track, [junction])
        step = junction % len(track.curve)
        matrices[step] = (
            settling_at(derivatives, track, step, 0.0) @ meeting.replay(meeting.crossings)[0] @ meeting.settling
        )
    require_any_order(derivatives, track)
    return matrices


def require_any_order(derivatives: Derivatives, track: Track) -> None:
    """Refuse simultaneous events whose order changes the derivative."""
    for junctions in _simultaneous(track, derivatives.scale):
        if np.isin(track.events.steps, junctions).sum() > 1:
            _Meeting(derivatives, track, junctions).require_any_order()


def require_no_corner(derivatives: Derivatives, track: Track) -> None:
    """Refuse an event that neighbouring orbits meet in different ways, however near they are."""
    for junction in track.junctions.tolist():
        _Meeting(derivatives, track, [junction]).require_no_corner()


def settling_at(derivatives: Derivatives, track: Track, step: int, fraction: float) -> Array:
    """The matrix that puts a deviation at a point of a track back on the surfaces that hold the state there."""
    if not derivatives.is_held(track.modes[step], track.latches[step]):
        return np.eye(derivatives.system.size)
    rows, scale = rows_along(derivatives.system, track, step, fraction), derivatives.scale
    matrix = derivatives.of_settling(track.modes[step], rows)[0]
    if (
        np.abs((matrix @ matrix - matrix) * scale / scale[:, None]).max()
        > _SETTLED * np.abs(matrix * scale / scale[:, None]).max()
    ):
        raise ModelError(
            f"a kick is not put back on one surface {derivatives.system.where(track.modes[step], rows[0])}. Either "
            "`constrain` moves a state that it has already put back, or several switches hold that act on each other."
        )
    return matrix


def _simultaneous(track: Track, scale: Array) -> list[list[int]]:
    """The junctions, in groups that nothing but rounding keeps apart."""
    curve, junctions = track.curve, track.junctions.tolist()

    def is_instant(step: int) -> bool:
        motion = np.abs(curve.at(step, 1.0) - curve.at(step, 0.0)) / scale
        return bool(curve.widths[step] < 1e-9 * track.duration and motion.max() < 1e-8)

    groups: list[list[int]] = []
    for junction in junctions:
        if groups and groups[-1][-1] == junction - 1 and is_instant(junction - 1):
            groups[-1].append(junction)
        else:
            groups.append([junction])
    if len(groups) > 1 and junctions[0] == 0 and junctions[-1] == len(curve) - 1 and is_instant(len(curve) - 1):
        groups[0] = groups.pop() + groups[0]
    return groups


class _Meeting:
    """The events at one moment, which can be played again in any order."""

    def __init__(self, derivatives: Derivatives, track: Track, junctions: list[int]) -> None:
        self.derivatives, self.system, self.scale = derivatives, derivatives.system, derivatives.scale
        entries = np.concatenate([np.flatnonzero(track.events.steps == junction) for junction in junctions])
        self.mode = int(track.modes[junctions[0] - 1])
        (self.row,) = self.system.rows(track.events.before[entries[:1]], track.latches[junctions[0] - 1])
        (end,) = rows_along(self.system, track, junctions[0] - 1, 1.0)
        has_leapt = np.any(np.abs(end - self.row)[: len(self.scale)] > _LEAP * self.scale)
        flow = self.system.program.flows[self.mode]
        if not (has_leapt or np.isfinite(flow.at(self.row)).all()):  # it ends at its guard
            self.row[: self.system.size] -= (
                1e-15 * self.scale * np.sign(track.curve.derivative().at(junctions[0] - 1, 1.0))
            )
        self.arriving = flow.at(end if has_leapt else self.row)
        self.settling = settling_at(derivatives, track, junctions[0] - 1, 1.0)
        self.final_latches = track.latches[junctions[-1] % len(track.curve)]
        self.crossings: list[_Crossing] = []
        for entry in entries:
            watcher = self.system.watchers[track.events.watchers[entry]]
            if track.events.by_jump[entry] and self.crossings:
                self.crossings[-1].watchers.append(watcher)
                continue
            normal = derivatives.of_level(watcher, self.row)
            same = next((crossing for crossing in self.crossings if self._are_parallel(crossing.normal, normal)), None)
            if same is None:
                self.crossings.append(_Crossing(normal, [watcher]))
            else:
                same.watchers.append(watcher)

    def _are_parallel(self, first: Array, second: Array) -> bool:
        a, b = first * self.scale, second * self.scale
        return bool(abs(a @ b) >= (1 - 1e-12) * np.linalg.norm(a) * np.linalg.norm(b))

    def replay(self, crossings: list[_Crossing]) -> tuple[Array, int, Array]:
        """The saltation matrix, and the mode and state that are reached."""
        system, n = self.system, self.system.size
        mode, row, total = self.mode, self.row.copy(), np.eye(n)
        for position, crossing in enumerate(crossings):
            if abs(crossing.normal @ (row[:n] - self.row[:n])) > 1e-7 * np.abs(crossing.normal) @ self.scale:
                raise self._order_error()  # an earlier reset took the state off this surface
            rates_before, jump = system.program.flows[mode].at(row) if position else self.arriving, np.eye(n)
            for watcher in crossing.watchers:
                if watcher.kind == Kind.GUARD:
                    watcher = self._counterpart(watcher, mode)
                    jump = self.derivatives.of_reset(watcher, row) @ jump
                    if (reset := system.program.resets[watcher.transition]) is not None:
                        row[:n] = reset.at(row)
                    mode = system.target(watcher.transition)
                    if (constraint := system.program.constraints[mode]) is not None:
                        jump = self.derivatives.of_constraint(mode, row[None])[0] @ jump
                        row[:n] = constraint.at(row)
            waiting = [w.slot for later in crossings[position + 1 :] for w in later.watchers if w.slot >= 0]
            row[system.latch_slots] = self.final_latches
            row[waiting] = self.row[waiting]
            rates_after = system.program.flows[mode].at(row)
            total = self._matrix(crossing, jump, rates_before, rates_after) @ total
        return total, mode, row[:n]

    def _matrix(self, crossing: _Crossing, jump: Array, before: Array, after: Array) -> Array:
        if np.all(np.abs(jump @ before - after) <= 1e-13 * np.abs(after)):
            return jump  # the time of this event does not matter
        with np.errstate(all="ignore"):
            speed = crossing.normal @ before
            onto_surface = np.eye(len(before)) - np.outer(before, crossing.normal) / speed
            matrix = jump @ onto_surface + np.outer(after, crossing.normal) / speed
        if not np.isfinite(matrix).all():
            raise GrazingError(
                f"the orbit is tangent to {self.system.describe(crossing.watchers[0])} "
                f"{self.system.where(self.mode, self.row)}, or its level has no slope there, so no derivative exists."
            )
        return matrix

    def _counterpart(self, watcher: Watcher, mode: int) -> Watcher:
        """The guard of `mode` that lies on the same surface."""
        if watcher.mode == mode:
            return watcher
        surfaces = self.system.surfaces
        for other in self.system.watchers:
            is_candidate = other.mode == mode and other.kind == Kind.GUARD
            if is_candidate and surfaces[other.transition].number == surfaces[watcher.transition].number:
                return other
        raise self._order_error()

    def require_no_corner(self) -> None:
        program, scale = self.system.program, self.scale
        for crossing in self.crossings:
            watcher, steepness = crossing.watchers[0], np.abs(crossing.normal) @ scale
            ends_a_slide = watcher.can_slide and are_held(self.row[watcher.slot])
            if not 0 < steepness < np.inf or watcher.mode != self.mode or ends_a_slide:
                continue
            along = tangents(crossing.normal, scale)
            along = along @ self.settling.T  # what a surface takes up never comes here
            onwards = np.sign(crossing.normal @ self.arriving) * scale * np.sign(crossing.normal)
            along -= np.outer(along @ crossing.normal, self.arriving) / (crossing.normal @ self.arriving or np.inf)
            parts: list[tuple[str, Any, Any]] = [("its surface", self.derivatives.level(watcher, self.row), steepness)]
            if watcher.kind == Kind.GUARD:
                parts += [("its reset", program.resets[watcher.transition], scale)]
                parts += [("its condition", program.conditions[watcher.transition], 1.0)]
            elif not self._changes_the_flow():
                continue
            for name, function, size in parts:
                if function is not None and has_corner(function, self.row, along, onwards, size):
                    raise GrazingError(
                        f"the orbit meets {self.system.describe(watcher)} at a corner or jump of {name}, "
                        f"{self.system.where(self.mode, self.row)}, as at a tie in a max or on the edge of an if. "
                        "The derivative is one-sided there. Move a parameter to take the orbit off the corner."
                    )

    def _changes_the_flow(self) -> bool:
        row = self.row.copy()
        row[self.system.latch_slots] = self.final_latches
        jump = (self.system.program.flows[self.mode].at(row) - self.arriving) / self.scale
        return bool(np.abs(jump).max() > SLIGHT_JUMP * np.abs(self.arriving / self.scale).max())

    def require_any_order(self) -> None:
        crossings = self.crossings
        if len(crossings) < 2:
            return
        matrix, mode, x = self.replay(crossings)
        weights = self.scale / self.scale[:, None]
        for order in [crossings[::-1], *(crossings[k:] + crossings[:k] for k in range(1, len(crossings)))]:
            other_matrix, other_mode, other_x = self.replay(order)
            is_same = np.abs((other_matrix - matrix) * weights).max() <= 1e-6 * max(1, np.abs(matrix * weights).max())
            if not (is_same and other_mode == mode and np.all(np.abs(other_x - x) <= 1e-7 * self.scale)):
                raise self._order_error()

    def _order_error(self) -> EventOrderError:
        names = " and ".join(self.system.describe(crossing.watchers[0]) for crossing in self.crossings)
        return EventOrderError(
            f"{names} fire simultaneously {self.system.where(self.mode, self.row)}, and the derivative depends on "
            "their order, so it is one-sided. Move a parameter to set them apart, or analyse one unit alone."
        )
