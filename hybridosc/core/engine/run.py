"""Drives the kernel: starts it, empties its logs, keeps it interruptible and reports its failures."""

import math
import threading
import time
import warnings
from collections.abc import Callable
from contextvars import ContextVar

import numpy as np

from ..arrays import Array
from ..errors import HybridOscWarning
from ..results.result import EngineReport
from ..system.system import System
from .assembly import allocate, fill_tables
from .callbacks import Pointers
from .failures import chattering, failure
from .implicit import ImplicitStepper
from .pacing import Pacer
from .section import Section
from .track import EventLog, Track
from .workspace import Status

# Ctrl-C reaches the main thread alone, so an ensemble sets this to stop the runs on its other threads.
cancellation: ContextVar[threading.Event | None] = ContextVar("cancellation", default=None)

_SLICE_SECONDS = 0.05


class Run:
    """One workspace, to be started any number of times. Not for use by two threads at once."""

    def __init__(
        self, system: System, tolerance: float, *, keeps_steps: bool = False, keeps_events: bool = False
    ) -> None:
        from . import kernel  # numba takes a while to import

        self.system = system
        self._w = w = allocate(system, keeps_steps)
        self._r = r = w.run[0]
        self._pointers = Pointers(w)
        fill_tables(w, system, self._pointers)
        r["size"], r["max_step"], self._tolerance = system.size, system.automaton.max_step, tolerance
        # The explicit method's estimate of its error assumes a smooth flow, and is far too low at a corner.
        has_corners = system.program.tape is not None and system.program.tape.has_corners
        r["tolerance"] = max(tolerance / 1000, 1e-15) if has_corners else tolerance
        r["epoch"], r["clock_rate"] = system.frozen_time or 0.0, system.frozen_time is None
        r["keeps_steps"], r["keeps_events"] = keeps_steps, keeps_events or keeps_steps
        r["section_mode"] = r["turned_back"] = -1
        w.inputs[:] = system.program.inputs
        self._pristine = [
            (array.view(np.uint8), array.view(np.uint8).copy()) for array in (w.run, w.watchers, w.inputs)
        ]
        self._kernel = kernel.load(w)
        self._slice = 1000

    def start(
        self,
        mode: int,
        x: Array,
        t: float = 0.0,
        *,
        magnitude: Array | float = 0.0,
        section: Section | None = None,
        keeps_sections: bool = False,
    ) -> "Run":
        w, r = self._w, self._r
        for array, pristine in self._pristine:
            array[:] = pristine
        w.x[:], w.magnitude[:] = x, magnitude
        r["mode"], r["t"] = mode, t
        if section is not None:
            r["section_mode"], r["keeps_sections"] = section.mode, keeps_sections
            w.section[0], w.section[1], w.section[2] = section.point, section.normal, section.scale
        self._step_rows: list[Array] = []
        self._event_rows: list[Array] = []
        self._pacer = Pacer(self.system, w)
        self._implicit = ImplicitStepper(self.system, w, self._tolerance)
        self._has_warned = False
        return self

    def stretch(self, period: float) -> None:
        """Give the first forcing a new period, from the next start on."""
        drive = self._w.drives[0]
        drive["speed"], drive["period"] = self.system.clock_edges[drive["clock"]][-1] / period, period

    def to_section(
        self,
        until: float,
        *,
        after: float = -math.inf,
        radius: float = math.inf,
        hits: int = 1,
        most_steps: float = math.inf,
    ) -> bool:
        """Go on to the `hits`-th crossing of the section within `radius` and not before `after`, if it comes."""
        r = self._r
        r["section_after"], r["section_radius"], r["section_hits_left"] = after, radius, hits
        self.advance(until, most_steps)
        return bool(r["status"] == Status.AT_SECTION)

    def advance(self, until: float, most_steps: float = math.inf, on_pause: Callable[[], object] = bool) -> bool:
        """Go on to time `until`. False if the steps, counted from the start, ran out before."""
        r, pacer = self._r, self._pacer
        r["t_end"] = until
        r["pile_reference"] = until - r["t"] if math.isfinite(until) and most_steps == math.inf else 0.0
        while True:
            _stop_if_cancelled()
            steps, began = int(r["steps"]), time.perf_counter()
            r["pause_at"] = min(steps + self._slice, pacer.next_look, most_steps)
            self._pointers.domain_error = None
            status = self._call_kernel()
            if status in (Status.FINISHED, Status.AT_SECTION):
                return True
            if status != Status.PAUSED:
                raise failure(self.system, self._w, self._pointers)
            if r["steps"] >= most_steps:
                return False
            self._between_slices(int(r["steps"]) - steps, time.perf_counter() - began)
            on_pause()

    def _call_kernel(self) -> int:
        r = self._r
        with np.errstate(all="ignore"):
            self._kernel(self._w)
            while r["status"] == Status.NEEDS_STEP and self._pointers.raised is None:
                if not self._implicit.step():
                    self._pacer.give_up_implicit()
                    r["pause_at"] = 0
                _stop_if_cancelled()
                self._kernel(self._w)
        if (raised := self._pointers.raised) is not None:
            self._pointers.raised = None
            raise raised
        if r["turned_back"] >= 0 and not self._has_warned:
            self._warn_of_turning_back()
        return int(r["status"])

    def _between_slices(self, steps: int, seconds: float) -> None:
        self._slice = max(1, min(int(steps * _SLICE_SECONDS / (seconds + 1e-9)), 10**6))
        self._drain()
        if self._r["steps"] >= self._pacer.next_look:
            self._pacer.look()
            if self._pacer.is_chattering:
                raise chattering(self.system, self._w)
            if self._pacer.is_stuck:
                self._r["status"] = Status.STUCK
                raise failure(self.system, self._w, self._pointers)

    def _warn_of_turning_back(self) -> None:
        self._has_warned = True
        warnings.warn(
            f"{self.system.describe(self.system.watchers[self._r['turned_back']])} has direction 0, and the flow "
            "turned back on its surface just as the mode was entered. It was not fired. If the motion should slide "
            "along the surface, write that as a mode; if not, give the guard a direction.",
            HybridOscWarning,
            stacklevel=2,
        )

    def _drain(self) -> None:
        w, r = self._w, self._r
        for rows, log, count in (
            (self._step_rows, w.step_log, "logged_steps"),
            (self._event_rows, w.event_log, "logged_events"),
        ):
            if r[count]:
                rows.append(log[: r[count]].copy())
                r[count] = 0

    def events(self) -> EventLog:
        self._drain()
        self._event_rows[:] = [np.concatenate([self._w.event_log[:0], *self._event_rows])]
        return EventLog.from_rows(self._event_rows[0])

    def track(self) -> Track:
        events = self.events()
        return Track.from_rows(np.concatenate([self._w.step_log[:0], *self._step_rows]), self.system.size, events)

    @property
    def t(self) -> float:
        return float(self._r["t"])

    @property
    def x(self) -> Array:
        return self._w.x.copy()

    @property
    def mode(self) -> int:
        return int(self._r["mode"])

    @property
    def steps(self) -> int:
        return int(self._r["steps"])

    @property
    def effort(self) -> int:
        """The steps so far, each weighed by how many native steps of a small model it costs."""
        each = max(1, self.system.size // 3) + (0 if self.system.is_traced else 24)
        return self.steps * each + 25 * self._implicit.steps

    @property
    def extent(self) -> tuple[Array, Array]:
        """The least and greatest value of each variable since the start."""
        return self._w.low.copy(), self._w.high.copy()

    @property
    def report(self) -> EngineReport:
        system = self.system
        if system.engine == "scipy":
            return EngineReport("scipy", "you chose it")
        if self._implicit.steps:
            return EngineReport("scipy", "the model is stiff, so SciPy's Radau method took its stiff stretches")
        if system.is_traced:
            return EngineReport("native", "the model was traced and compiled")
        return EngineReport("python", system.untraced_because)


def _stop_if_cancelled() -> None:
    if (cancelled := cancellation.get()) is not None and cancelled.is_set():
        raise KeyboardInterrupt
