"""Saltation matrices: how an event maps small deviations, the shift in its time included.

C = DΦ (I - F⁻ nᵀ / n·F⁻) + F⁺ nᵀ / n·F⁻, with n the guard's gradient. Where surfaces hold the state, what they take up
of a deviation is taken out on both sides. In a model that repeats in time, t and the clocks count as further
variables here, which no deviation has a part in.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from attrs import frozen

from ..arrays import Array
from ..engine.track import Track
from ..errors import EventOrderError, GrazingError, ModelError
from ..kernel.workspace import KICK
from ..system.watchers import Kind, Watcher, are_held
from .along import SLIGHT_JUMP, clocks_along, rows_along
from .local import Derivatives
from .surfaces import has_corner, tangents

_SETTLED = 1e-6  # relative: what a second settling may change, with derivatives taken by differences
_LEAP = 1e-6  # of a variable's size: an event this far from the end of the last step came after a blow-up
_INSTANT, _UNMOVED = 1e-9, 1e-8  # of the period and of the sizes: an orbit's own error could swap events so near
_STEP_BACK = 1e-15  # of the sizes: a few roundings
_PARALLEL = 1 - 1e-12  # the cosine between two normals to one surface, taken by differences
_CONTINUOUS = 1e-13  # relative: rates on two sides that differ by rounding alone
_SAME_STATE, _SAME_MATRIX = 1e-7, 1e-6  # relative, for two orders of events: as well as an orbit is known


@frozen(eq=False)
class Crossing:
    """One surface that was crossed, and all that fired because of it. A forcing's kick is none of these."""

    normal: Array
    watchers: list[Watcher]


@frozen(eq=False)
class Passage:
    """A crossing as it is played: from a `mode` and `row`, through its `transitions`, to a `target` and a `landing`.

    `jump` is DΦ, and `before` and `after` are the velocities.
    """

    crossing: Crossing
    mode: int
    row: Array
    before: Array
    transitions: list[int]
    jump: Array
    target: int
    landing: Array
    after: Array

    @property
    def is_seamless(self) -> bool:
        """Whether the motion is the same if it comes a little earlier or later."""
        return bool(np.all(np.abs(self.jump @ self.before - self.after) <= _CONTINUOUS * np.abs(self.after)))


def saltations(derivatives: Derivatives, track: Track) -> dict[int, Array]:
    """For a closed track, the matrix of each junction, keyed by the step that follows it."""
    matrices = {}
    for junction in track.junctions.tolist():
        meeting = Meeting(derivatives, track, [junction])
        step, matrix = junction % len(track.curve), meeting.replay(meeting.crossings)[0]
        matrices[step] = settling_at(derivatives, track, step, 0.0) @ matrix @ meeting.settling
    require_any_order(derivatives, track)
    return matrices


def require_any_order(derivatives: Derivatives, track: Track) -> None:
    """Refuse simultaneous events whose order changes the derivative."""
    for junctions in _simultaneous(track, derivatives.scale):
        if np.isin(track.events.steps, junctions).sum() > 1:
            Meeting(derivatives, track, junctions).require_any_order()


def require_no_corner(derivatives: Derivatives, track: Track, holding: Array) -> None:
    """Refuse an event that neighbouring orbits meet in different ways, however near. `holding` is the symmetry's."""
    for junction in track.junctions.tolist():
        Meeting(derivatives, track, [junction]).require_no_corner(holding)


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
        return bool(curve.widths[step] < _INSTANT * track.duration and motion.max() < _UNMOVED)

    groups: list[list[int]] = []
    for junction in junctions:
        if groups and groups[-1][-1] == junction - 1 and is_instant(junction - 1):
            groups[-1].append(junction)
        else:
            groups.append([junction])
    if len(groups) > 1 and junctions[0] == 0 and junctions[-1] == len(curve) - 1 and is_instant(len(curve) - 1):
        groups[0] = groups.pop() + groups[0]
    return groups


class Meeting:
    """The events at one moment, which can be played again in any order.

    `mode`, `row` and the velocity `arriving` are those just before it, and `settling` is the matrix of the surfaces
    that hold the state then. `final_latches` are those just after it.
    """

    def __init__(self, derivatives: Derivatives, track: Track, junctions: list[int]) -> None:
        """Gather the events at these junctions into crossings. One that a jump fired goes with its cause."""
        self.derivatives, self.system, self.scale = derivatives, derivatives.system, derivatives.scale
        entries = np.concatenate([np.flatnonzero(track.events.steps == junction) for junction in junctions])
        self.mode = int(track.modes[junctions[0] - 1])
        (end,), n = rows_along(self.system, track, junctions[0] - 1, 1.0), self.system.size
        self.row = np.append(track.events.before[entries[0]], end[n:])
        has_leapt = np.any(np.abs(end - self.row)[:n] > _LEAP * self.scale)
        if not (has_leapt or np.isfinite(self.system.velocity(self.mode, self.row)).all()):  # it ends at its guard
            self.row[:n] -= _STEP_BACK * self.scale * np.sign(track.curve.derivative().at(junctions[0] - 1, 1.0))
        self.arriving = self.system.velocity(self.mode, end if has_leapt else self.row)
        self.settling = settling_at(derivatives, track, junctions[0] - 1, 1.0)
        self.final_latches = track.latches[junctions[-1] % len(track.curve)]
        self.crossings: list[Crossing] = []
        for entry in entries:
            if track.events.watchers[entry] == KICK:
                self.row[:n] += track.events.after[entry] - track.events.before[entry]
                if self.system.timing.period:  # what it fires sees the forcing as it is after its jump
                    clocks = clocks_along(self.system, track, np.array([junctions[-1] % len(track.curve)]), 0.0)[0, 1:]
                    self.row[n + 1 : n + 1 + len(clocks)] = clocks
                self._add(np.zeros(n + 1), [])
                continue
            watcher = self.system.watchers[track.events.watchers[entry]]
            if track.events.by_jump[entry] and self.crossings:
                self.crossings[-1].watchers.append(watcher)
            else:
                self._add(derivatives.of_level(watcher, self.row), [watcher])
        self._is_kicked = bool(np.any(track.events.watchers[entries] == KICK))

    def _add(self, normal: Array, watchers: list[Watcher]) -> None:
        """Note a crossing; or add the watchers to an earlier one, if that is of the same surface."""
        extent, n = self.derivatives.extent, self.system.size
        if len(extent) > n and not normal[:n].any():  # it comes at a fixed time, by whichever clock
            normal = np.eye(len(extent))[n]
        for crossing in self.crossings:
            a, b = crossing.normal * extent, normal * extent
            if abs(a @ b) >= _PARALLEL * np.linalg.norm(a) * np.linalg.norm(b):
                crossing.watchers.extend(watchers)
                return
        self.crossings.append(Crossing(normal, watchers))

    def replay(self, crossings: list[Crossing]) -> tuple[Array, int, Array]:
        """Play the crossings in this order. Gives the saltation matrix, and the mode and state that are reached."""
        n, mode, x, total = self.system.size, self.mode, self.row, np.eye(len(self.derivatives.extent))
        for passage in self.passages(crossings):
            mode, x, total = passage.target, passage.landing, self._matrix(passage) @ total
        return total[:n, :n], mode, x[:n]

    def passages(self, crossings: list[Crossing]) -> Iterator[Passage]:
        """What happens at each of the crossings, in this order."""
        system, derivatives, n = self.system, self.derivatives, self.system.size
        mode, row = self.mode, self.row.copy()
        for position, crossing in enumerate(crossings):
            if abs(crossing.normal[:n] @ (row - self.row)[:n]) > _SAME_STATE * np.abs(crossing.normal[:n]) @ self.scale:
                raise self._order_error()  # an earlier reset took the state off this surface
            source, start, transitions, jump = mode, row.copy(), [], np.eye(len(derivatives.extent))
            before = system.velocity(mode, row) if position else self.arriving
            for watcher in crossing.watchers:
                if watcher.kind == Kind.GUARD:
                    watcher = self._counterpart(watcher, mode)
                    transitions.append(watcher.transition)
                    jump = derivatives.of_reset(watcher, row) @ jump
                    if (reset := system.program.resets[watcher.transition]) is not None:
                        row[:n] = reset.at(row)
                    system.in_mode(mode := system.target(watcher.transition, mode), row)
                    if (constraint := system.program.constraints[mode]) is not None:
                        jump = derivatives.of_jump(constraint, row) @ jump
                        row[:n] = constraint.at(row)
            waiting = [w.slot for later in crossings[position + 1 :] for w in later.watchers if w.slot >= 0]
            row[system.latch_slots] = self.final_latches
            row[waiting] = self.row[waiting]
            after = system.velocity(mode, system.in_mode(mode, row))
            yield Passage(crossing, source, start, before, transitions, jump, mode, row[:n].copy(), after)

    def _is_on_time(self, crossing: Crossing) -> bool:
        """Whether it comes at a fixed time, whatever the state."""
        return len(crossing.normal) > self.system.size and not crossing.normal[: self.system.size].any()

    def _matrix(self, passage: Passage) -> Array:
        """The formula at the top of this file."""
        crossing, jump, before, after = passage.crossing, passage.jump, passage.before, passage.after
        if self._is_on_time(crossing) or passage.is_seamless:
            return jump  # no deviation moves this event, or its time does not matter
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
        if self.system.is_watched(watcher, mode):
            return watcher
        surfaces = self.system.surfaces
        for other in self.system.guards_of(mode):
            if surfaces[other.transition].number == surfaces[watcher.transition].number:
                return other
        raise self._order_error()

    def require_no_corner(self, holding: Array) -> None:
        """Probe each surface, reset and condition in the directions in which neighbouring orbits can arrive."""
        program, scale, n = self.system.program, self.derivatives.extent, self.system.size
        for crossing in (crossing for crossing in self.crossings if crossing.watchers):
            watcher, steepness = crossing.watchers[0], np.abs(crossing.normal) @ scale
            ends_a_slide = watcher.can_slide and are_held(self.row[watcher.slot])
            if not 0 < steepness < np.inf or not self.system.is_watched(watcher, self.mode) or ends_a_slide:
                continue
            along = np.diag(scale)[:n] if len(scale) > n else tangents(crossing.normal, scale)
            along[:, :n] = along[:, :n] @ holding @ self.settling.T  # what a surface takes up never comes here
            onwards = np.sign(crossing.normal @ self.arriving) * scale * np.sign(crossing.normal)
            along -= np.outer(along @ crossing.normal, self.arriving) / (crossing.normal @ self.arriving or np.inf)
            parts: list[tuple[str, Any, Any]] = [("its surface", self.derivatives.level(watcher, self.row), steepness)]
            if watcher.kind == Kind.GUARD:
                parts += [("its reset", program.resets[watcher.transition], self.scale)]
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
        """Whether the velocity jumps when the switches take their new sides."""
        row = self.row.copy()
        row[self.system.latch_slots] = self.final_latches
        jump = (self.system.velocity(self.mode, row) - self.arriving) / self.derivatives.extent
        return bool(np.abs(jump).max() > SLIGHT_JUMP * np.abs(self.arriving / self.derivatives.extent).max())

    def require_any_order(self) -> None:
        """Refuse unless the reverse order and each rotation give the same matrix, mode and state.

        These put every crossing first once, and every pair both ways round, at far less cost than all orders.
        """
        crossings = self.crossings
        if len(crossings) < 2:
            return
        if self._is_kicked:  # which cannot be played again
            raise self._order_error()
        matrix, mode, x = self.replay(crossings)
        weights = self.scale / self.scale[:, None]
        for order in [crossings[::-1], *(crossings[k:] + crossings[:k] for k in range(1, len(crossings)))]:
            other_matrix, other_mode, other_x = self.replay(order)
            difference, size = np.abs((other_matrix - matrix) * weights).max(), np.abs(matrix * weights).max()
            is_same = difference <= _SAME_MATRIX * max(1, size)
            if not (is_same and other_mode == mode and np.all(np.abs(other_x - x) <= _SAME_STATE * self.scale)):
                raise self._order_error()

    def _order_error(self) -> EventOrderError:
        names = " and ".join(
            self.system.describe(crossing.watchers[0]) if crossing.watchers else "a jump of the forcing"
            for crossing in self.crossings
        )
        return EventOrderError(
            f"{names} fire simultaneously {self.system.where(self.mode, self.row)}, and the derivative depends on "
            "their order, so it is one-sided. Move a parameter to set them apart, or analyse one unit alone."
        )
