"""What a neighbour's functions give along a lap of the cycle. Their change with a parameter is all that it does.

Where a surface holds the state, the neighbour's surface lies elsewhere. The state is then put on that one, and what
happens to it there is brought back to the cycle's own. So every deviation runs along the surfaces of the cycle.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.derivatives.along import rows_along
from ...core.derivatives.local import Derivatives
from ...core.derivatives.saltation import Meeting, Passage, settling_at
from ...core.derivatives.surfaces import Column, Distance
from ...core.engine.track import Track
from ...core.kernel.workspace import KICK
from ...core.model.forcing import impulses_of
from ...core.system.functions import Function
from ...core.system.system import System
from ...core.system.watchers import WALL_ABOVE, WALL_BELOW, are_held
from .neighbours import Neighbour


class Places:
    """Points of a track, each given as a step plus a fraction of it, at which neighbours' flows are read."""

    def __init__(self, derivatives: Derivatives, track: Track, places: Array) -> None:
        self._derivatives, self._track = derivatives, track
        self._steps = np.minimum(places.astype(int), len(track.curve) - 1)
        self._fractions = places - self._steps
        self._rows = rows_along(derivatives.system, track, self._steps, self._fractions)
        modes = track.modes[self._steps]
        self._by_mode = {mode: np.flatnonzero(modes == mode) for mode in np.unique(modes).tolist()}

    def flow(self, neighbour: Neighbour) -> Array:
        """The neighbour's motion per step of the track, in units of the sizes."""
        system, track, steps, n = neighbour.system, self._track, self._steps, neighbour.system.size
        rows, rates = self._rows.copy(), np.empty((len(steps), n))
        if system.methods.timed or system.drives:
            rows = rows_along(system, neighbour.stretched(track), steps, self._fractions)
        for mode, here in self._by_mode.items():
            held = here[track.is_sliding[steps[here]] | (system.program.constraints[mode] is not None)]
            if len(held):
                rows[held, :n] = _settled(system, mode, rows[held])
            rates[here] = system.program.flows[mode](rows[here])
            if len(held):
                own = np.hstack([rows[held, :n], self._rows[held, n:]])
                rates[held] = (self._derivatives.of_settling(mode, own) @ rates[held, :, None])[..., 0]
        return rates * (neighbour.stretch * track.curve.widths[steps, None]) / self._derivatives.scale


def moves_a_wall(track: Track, own: Neighbour, neighbour: Neighbour, sizes: Array) -> bool:
    """Whether a wall that holds the state along the track lies elsewhere for the neighbour, by more than `sizes`."""
    for step in np.flatnonzero(np.isin(track.latches, (WALL_ABOVE, WALL_BELOW)).any(axis=1)).tolist():
        here, there = (
            _settled(each.system, track.modes[step], rows_along(each.system, track, step, 0.5))
            for each in (own, neighbour)
        )
        if np.any(np.abs(there - here) > sizes):
            return True
    return False


def _settled(system: System, mode: int, rows: Array) -> Array:
    """The states of these rows, on the surfaces that hold them."""
    rows, retraction = rows.copy(), system.program.retraction(mode)
    for function in (
        retraction if are_held(rows[:, system.latch_slots]).any() else None,
        system.program.constraints[mode],
    ):
        if function is not None:
            rows[:, : system.size] = function(rows)
    return rows[:, : system.size]


class _Surface(NamedTuple):
    """The level whose zero sets an event's time, with its gradient and its rate along the motion there."""

    level: Function
    gradient: Array
    rate: float


class Junction:
    """The events before one `step` of a lap.

    `lateness` is how much later they come for a deviation just before them, per unit of each variable's size.
    """

    def __init__(self, derivatives: Derivatives, track: Track, step: int) -> None:
        self.step, self._derivatives, self._track = step, derivatives, track
        meeting, n = Meeting(derivatives, track, [step]), derivatives.system.size
        self._passages = list(meeting.passages(meeting.crossings))
        self._surfaces = [self._surface(passage) for passage in self._passages]
        self._settling = settling_at(derivatives, track, step, 0.0)
        kicks = (track.events.steps == step) & (track.events.watchers == KICK)
        self._stop = _nearest_stop(derivatives.system, track.times[step]) if kicks.any() else None
        first = self._surfaces[0]
        self.lateness = np.zeros(n) if first is None else -first.gradient[:n] * derivatives.scale / first.rate

    def _surface(self, passage: Passage) -> _Surface | None:
        """None for a forcing's jump, whose time is set."""
        if not passage.crossing.watchers or self._is_by_kick(passage):
            return None
        level = self._derivatives.level(passage.crossing.watchers[0], passage.row)
        gradient = level.jacobian(passage.row[None], self._derivatives.extent)[0, 0]
        # A corner of the flow may be merely touched, and its time does not matter.
        return _Surface(level, gradient, float(gradient @ passage.before) or math.inf)

    def _is_by_kick(self, passage: Passage) -> bool:
        events = self._track.events
        return passage is self._passages[0] and events.watchers[events.steps == self.step][0] == KICK

    def read(self, neighbour: Neighbour) -> Array:
        """The deviation that the neighbour's events leave, in units of the sizes; and last, how late they come."""
        system, own, n = neighbour.system, self._derivatives.system, neighbour.system.size
        (inputs,) = rows_along(system, neighbour.stretched(self._track), self.step - 1, 1.0)
        timed, first = system.clock_slots, self._passages[0]
        row = first.row.copy()
        row[timed] = inputs[timed]
        deviation, delays = (
            _settled(system, first.mode, row[None])[0] - _settled(own, first.mode, first.row[None])[0],
            [],
        )
        if self._stop is not None:
            deviation += _kick_of(system, *self._stop) - _kick_of(own, *self._stop)
        for passage, surface in zip(self._passages, self._surfaces, strict=True):
            row = passage.row.copy()
            row[timed], row[:n] = inputs[timed], row[:n] + deviation
            delays.append(delay := self._delay(neighbour, passage, surface, row))
            moment = 0.0 if passage.is_seamless else delay
            row[: len(passage.before)] += moment * passage.before
            mode = passage.mode
            for transition in passage.transitions:
                mode = system.target(transition, mode)
                for function in filter(None, (system.program.resets[transition], system.program.constraints[mode])):
                    row[:n] = function.at(system.in_mode(mode, row))
            deviation = row[:n] - moment * passage.after[:n] - passage.landing
        return np.append(self._settling @ deviation / self._derivatives.scale, delays[0])

    def _delay(self, neighbour: Neighbour, passage: Passage, surface: _Surface | None, row: Array) -> float:
        if surface is None:
            assert self._stop is not None
            own = _time_of(self._derivatives.system, *self._stop)
            return _time_of(neighbour.system, *self._stop) / neighbour.stretch - own
        watcher = passage.crossing.watchers[0]
        level: Function = Column(neighbour.system.program.levels[watcher.form], watcher.column)
        level = surface.level.of_another(level) if isinstance(surface.level, Distance) else level
        return -float(level.at(row)[0]) / surface.rate


def _nearest_stop(system: System, t: float) -> tuple[int, int, int]:
    """Of the forcings' breakpoints: which forcing's it is, in which of its periods, and which among its own."""
    stops = [
        (number, round((t - edge / drive.speed) / drive.length), index)
        for number, (drive, edges) in enumerate(zip(system.drives, system.clock_edges.values(), strict=True))
        for index, edge in enumerate(edges[:-1])
    ]
    return min(stops, key=lambda stop: abs(_time_of(system, *stop) - t))


def _time_of(system: System, number: int, period: int, index: int) -> float:
    drive = system.drives[number]
    return float(period * drive.length + list(system.clock_edges.values())[number][index] / drive.speed)


def _kick_of(system: System, number: int, _: int, index: int) -> Array:
    """By how much an impulse at a breakpoint moves the state."""
    drive, edge = system.drives[number], list(system.clock_edges.values())[number][index]
    kicks = [weights for t, weights in impulses_of(drive.forcing, system.size) if t == edge]
    return drive.strength / drive.speed * sum(kicks, np.zeros(system.size))
