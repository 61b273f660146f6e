"""The result of a simulation."""

from __future__ import annotations  # or help() spells out every array type

from collections.abc import Sequence
from functools import cached_property
from typing import Any, overload

import numpy as np
from attrs import frozen
from numpy.typing import ArrayLike

from ..arrays import Array, Side
from ..curves import sample_stretches
from ..engine.track import Track
from ..errors import SettingError, unknown_name
from ..model.automaton import Automaton, State, Transition, describe_state, mode_names, shortened
from .result import Result
from .tables import describe_slides, slides_data, stretch_table

_TIME_SLACK = 1e-12  # of the duration: a time that rounding has put just outside the path is still on it
_LEAST_SAMPLES = 1000  # of a dense path: about one for each pixel across a picture
_SAMPLES_PER_STEP = 4  # of a long one: steps are long, and their ends alone would draw a polygon


@frozen
class Event:
    """One firing of a transition, as a path's `events` list it.

    Attributes
    ----------
    time : float
        When it fired.
    transition : Transition
        The model's transition that fired.
    before, after : State
        The mode and x just before it, and just after its reset.
    unit : int
        In a network or a pair, whose event it is, counting from 0. Otherwise 0.

    Examples
    --------
    The leaky neuron fires at v = 1, is reset to -0.5, and fires again ln 8.5 later:

    >>> first, second = ho.load_model("leaky_integrate_and_fire").simulate(5.0).events
    >>> first.before.x.round(6), first.after.x, round(second.time - first.time, 6)
    (array([1.]), array([-0.5]), 2.140066)
    """

    time: float
    transition: Transition
    before: State
    after: State

    @property
    def unit(self) -> int:
        """Of a network or a pair."""
        return self.transition._unit


@frozen(eq=False, repr=False, slots=False)
class Events(Sequence[Event]):
    """A list of events, stored as arrays: `times`, `transitions` (as indices), `before` and `after`."""

    _automaton: Automaton
    _start: State
    times: Array
    transitions: Array
    before: Array
    after: Array

    @property
    def units(self) -> Array:
        """In a network or a pair, the unit that each belongs to, counting from 0. Otherwise 0."""
        return np.array([each._unit for each in self._automaton.transitions], int)[self.transitions]

    @cached_property
    def _modes(self) -> Array:
        """The number of the mode at the start, and after each event. A network's may be too large for NumPy."""
        model = self._automaton
        changes = np.array([model._mode_change(transition) for transition in model.transitions], dtype=object)
        return np.cumsum(np.append(np.array([model._mode_number(self._start.mode)], object), changes[self.transitions]))

    def __len__(self) -> int:
        return len(self.times)

    @overload
    def __getitem__(self, index: int) -> Event: ...
    @overload
    def __getitem__(self, index: slice | Array) -> list[Event]: ...
    def __getitem__(self, index: Any) -> Event | list[Event]:
        if isinstance(index, slice) or np.ndim(index):
            return [self[k] for k in np.arange(len(self))[index].tolist()]
        model, index = self._automaton, range(len(self))[index]
        before, after = map(
            State, map(model._mode_name, self._modes[index:][:2]), (self.before[index], self.after[index])
        )
        return Event(float(self.times[index]), model.transitions[self.transitions[index]], before, after)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and len(self) == len(other) and list(self) == list(other)

    def __repr__(self) -> str:
        return f"<{len(self)} events at t = {np.array2string(self.times, threshold=6)}>"


@frozen(kw_only=True, eq=False, repr=False, slots=False)
class Path(Result):
    """A simulated motion, as `Automaton.simulate` gives it. `path(t)` is x at the times `t`.

    A path from `dense=False` has its events and its two ends alone.

    Attributes
    ----------
    start, final : State
        The first state and the last.
    start_time, end_time : float
        The times of those.
    events : sequence of Event
        Every firing, in order. The same as arrays: `events.times`, `events.transitions` (indices into the model's),
        and `events.before` and `events.after`, in shape (events, N). In a network, `events.units` says whose each is.

    Examples
    --------
    From v = -0.5 the leaky neuron follows 1.2 - 1.7 exp(-t), until it fires at t = ln 8.5:

    >>> path = ho.load_model("leaky_integrate_and_fire").simulate(3.0)
    >>> path(1.0).round(6), path.events.times.round(6)
    (array([0.574605]), array([2.140066]))
    >>> spike = path.events[0].time
    >>> path(spike, side="before").round(6), path(spike).round(6)
    (array([1.]), array([-0.5]))
    """

    start: State
    final: State
    start_time: float
    end_time: float
    events: Events
    _track: Track | None
    _doubt: str = ""  # of a noisy run's events, which the user is to be warned of

    @property
    def seed(self) -> int | tuple[int, ...] | None:
        """The seed that repeats a noisy run; None if the model has no noise."""
        return self.settings.get("seed")

    def __call__(self, t: ArrayLike, side: Side = "after") -> Array:
        """The state x at the times `t`.

        Parameters
        ----------
        t : float or array
            Times from `start_time` to `end_time`.
        side : {"after", "before"}, default "after"
            Which side of an event to take, at its very time.

        Returns
        -------
        array
            In shape (..., N), for times in shape (...).

        Raises
        ------
        SettingError
            If a time is outside the path, or the path is not dense.
        """
        track, t = self._dense(t)
        x = track.curve(t, side) if len(track.curve) else self.final.x + 0 * t[..., None]
        return np.where((t >= self.end_time)[..., None] & (side == "after"), self.final.x, x)

    def mode(self, t: ArrayLike, side: Side = "after") -> Any:
        """The name of the mode at the times `t`.

        Parameters
        ----------
        t : float or array
            Times from `start_time` to `end_time`.
        side : {"after", "before"}, default "after"
            Which side of an event to take, at its very time.

        Returns
        -------
        str or array of str
            In the shape of `t`.

        Raises
        ------
        SettingError
            If a time is outside the path, or the path is not dense.
        """
        track, t = self._dense(t)
        modes = final = np.array(self.final.mode, object)
        if len(track.curve):
            modes = np.asarray(mode_names(self.automaton, track.modes[track.curve.locate(t, side)[0]]), object)
        return np.where((t >= self.end_time) & (side == "after"), final, modes)[()]

    @property
    def slides(self) -> Array:
        """The times at which each slide along a jump in the flow starts and ends, in shape (slides, 2)."""
        return self._dense(self.start_time)[0].slides

    def sliding(self, t: ArrayLike, side: Side = "after") -> Any:
        """Whether the motion slides along a jump in the flow at the times `t`.

        Parameters
        ----------
        t : float or array
            Times from `start_time` to `end_time`.
        side : {"after", "before"}, default "after"
            Which side of an event to take, at its very time.

        Returns
        -------
        bool or array of bool
            In the shape of `t`.

        Raises
        ------
        SettingError
            If a time is outside the path, or the path is not dense.
        """
        track, t = self._dense(t)
        return track.is_sliding[track.curve.locate(t, side)[0]] if len(track.curve) else np.zeros(t.shape, bool)[()]

    def output(self, name: str, t: ArrayLike) -> Array:
        """One of the model's named `outputs`, at the times `t`.

        Parameters
        ----------
        name : str
            A key of the model's `outputs`.
        t : float or array
            Times from `start_time` to `end_time`.

        Returns
        -------
        array
            In the shape of `t`.

        Raises
        ------
        SettingError
            If the name is unknown, a time is outside the path, or the path is not dense.
        """
        if name not in self.automaton.outputs:
            raise SettingError(unknown_name("output", name, self.automaton.outputs))
        function = np.vectorize(self.automaton.outputs[name], signature="(),(n)->()", otypes=[float])
        return function(t, self(t))

    def _dense(self, t: ArrayLike) -> tuple[Track, Array]:
        """The track, and `t` as an array, once it is known that the one covers the other."""
        if self._track is None:
            raise SettingError("this path keeps its events and its end alone; simulate with dense=True")
        t = np.asarray(t, dtype=float)
        slack = _TIME_SLACK * (self.end_time - self.start_time)
        if not np.all((t >= self.start_time - slack) & (t <= self.end_time + slack)):
            raise SettingError(f"the path covers the times from {self.start_time:g} to {self.end_time:g} alone")
        return self._track, t

    def stretches(self) -> list[tuple[Array, Array]]:
        """Samples of the motion, cut at its events so that no line is drawn across a jump.

        Returns
        -------
        list of (array, array)
            The times and x of each stretch: its two ends, and more between if the path is dense.
        """
        if self._track is not None and len(self._track.curve):
            curve = self._track.curve
            stretches = sample_stretches(
                curve, self._track.junctions, max(_LEAST_SAMPLES, _SAMPLES_PER_STEP * len(curve))
            )
            if len(curve) in self._track.junctions:
                stretches.append((np.array([self.end_time]), self.final.x[None]))
            return stretches
        times = np.concatenate([[self.start_time], self.events.times, [self.end_time]])
        firsts, lasts = (np.vstack([self.start.x, self.events.after]), np.vstack([self.events.before, self.final.x]))
        return [(times[k : k + 2], np.array([firsts[k], lasts[k]])) for k in range(len(firsts))]

    def headline(self) -> str:
        return "\n".join(
            [
                f"t from {self.start_time:g} to {self.end_time:g}, {len(self.events)} event(s)",
                *(describe_slides(self.slides, "t =") if self._track else ()),
                f"final: mode {shortened(repr(self.final.mode))}, {describe_state(self.automaton, self.final.x)}",
            ]
        )

    def table(self) -> list[tuple[str, Any]]:
        stretches = self.stretches()
        return stretch_table("time", stretches, self.automaton.variables, stretch_modes(self, stretches))

    def _preview(self) -> tuple[list[tuple[str, Any]], str]:
        """From the events alone, since sampling a long path takes seconds."""
        times = np.concatenate([[self.start_time], self.events.times, [self.end_time]])
        x = np.vstack([self.start.x, self.events.after, self.final.x])
        modes = np.append(mode_names(self.automaton, self.events._modes), self.final.mode)
        table = [*stretch_table("time", [(times, x)], self.automaton.variables), ("mode", modes)]
        return table, "at the start, after events, and at the end"

    def data(self) -> dict[str, Any]:
        is_joined = any(transition._unit for transition in self.automaton.transitions)
        return (
            {
                "event_times": self.events.times,
                "event_transitions": self.events.transitions,
                "event_before": self.events.before,
                "event_after": self.events.after,
                "final": self.final.x,
                "final_mode": self.final.mode,
            }
            | slides_data(self._track)
            | ({"event_units": self.events.units} if is_joined else {})
        )


def stretch_modes(path: Path, stretches: Sequence[tuple[Array, Array]]) -> list[str]:
    """The mode of each of the path's `stretches`."""
    if path._track is None:
        return list(mode_names(path.automaton, path.events._modes))
    return list(path.mode([min(times.mean(), path.end_time) for times, _ in stretches]))
