"""Follows the motion in ever longer stretches, noting where it returns to a section."""

import math

import numpy as np
from attrs import evolve, frozen

from ...core.arrays import Array
from ...core.engine.run import Run
from ...core.engine.section import Section
from ...core.engine.track import Track
from ...core.errors import HybridOscError, NoCycleError, TraceMismatch
from ...core.model.automaton import State
from ...core.system.system import System
from .planes import section_through

_TOLERANCE = 1e-10
_STILL = 1e-10  # of the terms in a rate; and one over this, in timescales, is longer than any transient
_PAST_A_PILE = 10_000  # steps, by when events that pile up have raised their error
_SLIDING_APPEAL = 1e-2  # of a free stretch as long, for a section: a start beside a wall may never come back to it


@frozen(eq=False)
class Stretch:
    """The motion from `section.point` on: its `crossings` of the section, at `times`, and its extent."""

    section: Section
    times: Array
    crossings: Array
    low: Array
    high: Array
    duration: float
    steps: int

    @property
    def spread(self) -> Array:
        return self.high - self.low

    def lags(self, nearer_than: float) -> list[int]:
        """Indices of the crossings that come back far closer than any before them; the closest first."""
        records, best = [], nearer_than
        for index, distance in enumerate(self.section.distance(self.crossings).tolist()):
            if distance < best:
                records.append(index)
                best = distance / 10
                if distance < 1e-7:
                    break
        return records[::-1]

    def keeps_repeating(self, lag: int) -> bool:
        """Whether the last turn of this length closes about as well as the first. Chaos only comes near by chance."""
        first = self.section.distance(self.crossings[lag])
        turns = self.crossings[lag :: lag + 1]
        if len(turns) < 2:
            return bool(first < 1e-7)
        return bool(np.max(np.abs(turns[-1] - turns[-2]) / self.section.scale) < 3 * first + 1e-7)


class Transient:
    def __init__(self, system: System, start: State) -> None:
        self.system = system
        self.mode, self.x = system.mode_index(start.mode), start.x
        self.latches = np.zeros(len(system.latch_slots))
        self.largest = np.abs(start.x)
        self.time = 0.0
        self.effort = 0
        self._spread = np.zeros(system.size)
        self.run = Run(system, _TOLERANCE)
        self._scout = Run(system, _TOLERANCE, keeps_steps=True)

    def follow(self, steps: int, share: float | None = None) -> Stretch:
        """Scout ahead for a quiet place to put a section, and go on from there for so many steps.

        With a `share`, the section is put at once, that far along the way to the first event.
        """
        at_once = share is not None
        scout = self._scout.start(self.mode, self.x, self.time, takes_any_side=True)
        _advance(scout, min(steps // 4, 2000), at_once)
        track = scout.track()
        if not len(track.curve):  # nothing but events so far; the run will say so if they go on
            scout.advance(math.inf, _PAST_A_PILE)
            track = scout.track()
        if not len(track.curve):
            raise NoCycleError(f"no cycle: the motion cannot leave its start {self.system.where(self.mode, self.x)}")
        step, fraction = quiet_point(track, share)
        mode, point = int(track.modes[step]), track.curve.at(step, fraction)
        velocity = track.curve.derivative().at(step, fraction)
        count = len(track.curve)
        typical = (
            np.arange(min([count, step + 40, *track.junctions[track.junctions > step][:1]]))
            if at_once
            else np.arange(count // 2, count)
        )
        ends = track.curve.at(typical[:, None], np.array([0, 1]))
        self._note(scout)
        if at_once:  # what comes after the orbit is left says nothing of its size
            self.largest = np.abs(ends).max(axis=(0, 1))
        scale = self._scale(mode, point, velocity, np.maximum(np.ptp(ends, axis=(0, 1)), self._spread))

        section = section_through(track, step, fraction, scale)
        began = track.curve.starts[step] + fraction * track.curve.widths[step]
        run = self.run.start(mode, point, began, section=section, keeps_sections=True, latches=section.latches)
        _advance(run, steps, at_once)
        if not at_once:
            self._note(run)
        events = run.events()
        events = events.select(self.system.is_section[events.watchers])
        low, high = run.extent
        if not at_once:
            self._spread = high - low
            section = evolve(section, scale=self._scale(mode, point, velocity, high - low))
        return Stretch(section, events.times - began, events.after, low, high, run.t - began, run.steps)

    def _note(self, run: Run) -> None:
        self.mode, self.x, self.time, self.latches = run.mode, run.x, run.t, run.latches
        self.largest = np.max(np.abs([self.largest, *run.extent]), axis=0)
        self.effort += run.effort

    def _scale(self, mode: int, point: Array, velocity: Array, spread: Array) -> Array:
        """What to measure distances by: the spread, unless a variable has died away or is rounding noise."""
        shrinkage = np.max(spread / np.where(self.largest > 0, self.largest, np.inf))
        scale = filled(np.maximum(spread, np.maximum(1e-4 * shrinkage * self.largest, 1e-6 * np.abs(point))))
        timescale = 1 / max(np.abs(velocity / scale).max(), 1e-300)
        return np.maximum(scale, 1e-4 * driven_size(jacobian_at(self.system, mode, point, scale)[1], scale, timescale))


def _advance(run: Run, steps: int, may_fall_off: bool) -> None:
    try:
        run.advance(math.inf, steps)
    except TraceMismatch:
        raise
    except HybridOscError:
        if _is_still(run):  # at rest the steps grow until rounding defeats them
            return
        if not may_fall_off or run.steps < 5:  # motion leaves an unstable orbit in the end, and may break down
            raise


def _is_still(run: Run) -> bool:
    rates, jacobian = jacobian_at(run.system, run.mode, run.x, filled(np.abs(run.x)), run.latches)
    pull = np.max(np.abs(jacobian) @ np.abs(run.x))
    return bool(np.all(np.abs(rates) <= _STILL * pull) and np.abs(jacobian).max() * run.t > 1 / _STILL)


def jacobian_at(system: System, mode: int, x: Array, scale: Array, latches: Array | None = None) -> tuple[Array, Array]:
    """The rates at a state, and their derivatives. Without `latches`, it is taken not to slide."""
    flow, rows = system.program.flows[mode], system.rows(x[None], latches)
    rows = system.latch(mode, rows) if latches is None else rows
    return flow(rows)[0], np.nan_to_num(flow.jacobian(rows, scale)[0], posinf=0, neginf=0)


def driven_size(jacobian: Array, scale: Array, timescale: float) -> Array:
    """How far the other variables could push each one."""
    jacobian = np.abs(jacobian)
    decay = np.diag(jacobian)
    return np.minimum((jacobian - np.diag(decay)) @ scale / (decay + 1 / timescale), 1e3 * scale.max())


def filled(scale: Array) -> Array:
    """A variable that has never left zero borrows the size of the others."""
    return np.where(scale > 0, scale, np.median(scale[scale > 0]) if scale.any() else 1.0)


def quiet_point(track: Track, share: float | None) -> tuple[int, float]:
    """A step and a fraction far from any event: late in the track, or at a `share` of its first stretch."""
    curve, count = track.curve, len(track.curve)
    ends = np.unique([0, *track.junctions, count])
    durations = np.diff(curve.edges[ends])
    if share is not None and len(ends) == 2:
        return 0, 0.0
    if share is not None:
        index = int(np.argmax(durations >= 1e-3 * durations[:3].max()))
    elif ends[-2] <= count // 2:
        return count // 2 + int(np.argmax(curve.widths[count // 2 :])), 0.5
    else:
        appeal = np.where(track.is_sliding[ends[:-1]], _SLIDING_APPEAL, 1) * durations
        index = int(np.argmax(np.where(ends[1:] > count // 2, appeal, 0)))
    step, fraction = curve.locate(curve.edges[ends[index]] + durations[index] * (share or 0.5))
    return int(step), float(fraction)
