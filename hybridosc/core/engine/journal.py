"""Keeps what the kernel logs. A large network's steps may fill the memory, so each is written there once."""

import numpy as np
from numpy.polynomial import chebyshev

from ..arrays import Array
from ..curves import Curve
from ..kernel import workspace as layout
from ..system.system import System
from .track import EventLog, Track

# From the kernel's powers of the fraction of a step to the Chebyshev coefficients of a `Curve`.
_TO_CHEBYSHEV = np.array(
    [np.pad(chebyshev.chebpow([0.5, 0.5], power), (0, layout.TERMS - 1 - power)) for power in range(layout.TERMS)]
).T
_SPARE = 8  # an array grows by one part in so many more than it must: little to waste, and yet it seldom moves


class _Rows:
    """An array that grows where it lies, until it has been handed out."""

    def __init__(self, *shape: int) -> None:
        self._array, self._count, self._is_shared = np.empty((0, *shape)), 0, True

    def more(self, count: int) -> Array:
        """So many new rows, to be filled in at once."""
        first, end, shape = self._count, self._count + count, self._array.shape[1:]
        if self._is_shared:
            old, self._array, self._is_shared = self._array, np.empty((end, *shape)), False
            self._array[:first] = old
        elif end > len(self._array):
            self._array.resize((end + end // _SPARE, *shape), refcheck=False)
        self._count = end
        return self._array[first:end]

    def whole(self) -> Array:
        if len(self._array) > self._count:
            self._array.resize((self._count, *self._array.shape[1:]), refcheck=False)
        self._is_shared = True
        return self._array


class Journal:
    """The steps and events of one run."""

    def __init__(self, system: System, logs: layout.Logs) -> None:
        self._system, self._logs, self._split = system, logs, layout.STEP_HEADER + len(system.latch_slots)
        self._headers, self._coefficients = _Rows(self._split), _Rows(layout.TERMS, system.size)
        self._events = _Rows(logs.events.shape[1])

    def drain(self) -> None:
        """Empty the kernel's logs, so that it can fill them again."""
        logs = self._logs
        if count := logs.step_count:
            self._headers.more(count)[:] = logs.steps[:count, : self._split]
            powers = logs.steps[:count, self._split :].reshape(count, layout.TERMS, -1)
            np.matmul(_TO_CHEBYSHEV, powers, out=self._coefficients.more(count))
        if count := logs.event_count:
            self._events.more(count)[:] = logs.events[:count]
        logs.step_count = logs.event_count = 0

    def events(self) -> EventLog:
        self.drain()
        rows = self._events.whole()
        watchers, steps = (rows[:, column].astype(int) for column in (layout.EVENT_WATCHER, layout.EVENT_STEP))
        before, after = np.hsplit(rows[:, layout.EVENT_HEADER :], 2)
        return EventLog(rows[:, layout.EVENT_TIME], watchers, steps, rows[:, layout.EVENT_BY_JUMP] != 0, before, after)

    def track(self) -> Track:
        events, headers, coefficients = self.events(), self._headers.whole(), self._coefficients.whole()
        coefficients.setflags(write=False)  # so that the curve need not copy it
        curve = Curve(headers[:, layout.STEP_START], headers[:, layout.STEP_WIDTH], coefficients)
        methods, latches = self._system.methods, headers[:, layout.STEP_HEADER :].copy()
        modes = methods.modes_in(headers[:, layout.STEP_MODE].astype(int), latches[:, : len(methods.mode_slots)])
        return Track(curve, modes, latches, events, curve.starts)
