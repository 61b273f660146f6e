"""What a run leaves behind, as arrays."""

from collections.abc import Iterable, Sequence
from operator import attrgetter

import numpy as np
from attrs import evolve, fields, frozen

from ..arrays import Array
from ..curves import Curve
from ..system.watchers import are_held


@frozen(eq=False)
class EventLog:
    """One entry for each firing, in order."""

    times: Array
    watchers: Array  # indices into `System.watchers`, or KICK for a forcing's impulse
    steps: Array  # how many kept steps came before it
    by_jump: Array  # it is an impulse, or a jump threw the state across its guard
    before: Array  # (events, N): x just before,
    after: Array  # and just after

    @classmethod
    def joined(cls, logs: Sequence["EventLog"]) -> "EventLog":
        return cls(*(np.concatenate([getattr(log, field.name) for log in logs]) for field in fields(cls)))

    def __len__(self) -> int:
        return len(self.times)

    def select(self, which: Array) -> "EventLog":
        columns = (self.times, self.watchers, self.steps, self.by_jump, self.before, self.after)
        return EventLog(*(column[which] for column in columns))


@frozen(eq=False)
class Track:
    """A dense run: the state along each step, the mode and switches that held there, and the events."""

    curve: Curve  # x, with a piece for each step
    modes: Array  # by step
    latches: Array  # (steps, switches)
    events: EventLog
    times: Array  # at which the steps began in the run. A track that has been cut and joined has its own in `curve`

    @classmethod
    def joined(cls, tracks: Sequence["Track"]) -> "Track":
        """The tracks end to end, as one that starts at time 0."""
        began = np.cumsum([0, *(track.duration for track in tracks)])
        counts = np.cumsum([0, *(len(track.curve) for track in tracks)])

        def whole(name: str) -> Array:
            return np.concatenate([attrgetter(name)(track) for track in tracks])

        def offsets(lengths: Iterable[int]) -> Array:
            return np.repeat(began[:-1] - [track.curve.starts[0] for track in tracks], list(lengths))

        starts = np.maximum.accumulate(whole("curve.starts") + offsets(len(track.curve) for track in tracks))
        curve = Curve(starts, whole("curve.widths"), whole("curve.coefficients"))
        events, sizes = EventLog.joined([track.events for track in tracks]), [len(track.events) for track in tracks]
        events = evolve(events, times=events.times + offsets(sizes), steps=events.steps + np.repeat(counts[:-1], sizes))
        return cls(curve, whole("modes"), whole("latches"), events, whole("times"))

    def cut(self, counts: Array) -> "Track":
        """With each step cut into so many equal ones, and its own time from 0 on."""
        firsts, steps = np.append(0, np.cumsum(counts)), np.repeat(np.arange(len(counts)), counts)
        low = (np.arange(len(steps)) - firsts[steps]) / counts[steps]
        events = evolve(self.events, steps=firsts[self.events.steps], times=self.events.times - self.curve.starts[0])
        curve, times = self.curve.cut(steps, low, low + 1 / counts[steps]), self.times[steps]
        return Track(curve, self.modes[steps], self.latches[steps], events, times + low * self.curve.widths[steps])

    @property
    def duration(self) -> float:
        return float(self.curve.widths.sum())

    @property
    def is_sliding(self) -> Array:
        """By step: whether any switch holds the state."""
        return np.any(are_held(self.latches), axis=1)

    @property
    def slides(self) -> Array:
        """The times at which each unbroken slide starts and ends, in shape (slides, 2)."""
        steps = np.flatnonzero(np.diff(self.is_sliding, prepend=False, append=False)).reshape(-1, 2)
        return self.curve.edges[steps] if len(steps) else np.zeros((0, 2))

    @property
    def junctions(self) -> Array:
        """The steps that begin with an event."""
        return np.unique(self.events.steps)
