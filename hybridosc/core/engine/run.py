"""Drives the kernel: starts it, empties its logs, keeps it interruptible and reports its failures."""

import math
import threading
import time
import warnings
from collections.abc import Callable
from contextvars import ContextVar
from functools import cached_property, partial

import numpy as np

from ..arrays import Array
from ..kernel.loading import address_of, entry_point
from ..kernel.workspace import NOTHING, Status, Workspace
from ..system.system import System
from ..system.watchers import are_held
from .assembly import LOG_ROWS, assemble, point_to_modes
from .callbacks import Pointers
from .checking import check_samples, resume_sampling
from .effort import EVENT_STEPS, SCIPY_STEP, step_cost
from .failures import chattering, failure, sinking
from .headway import Headway
from .journal import Journal
from .report import EngineReport
from .resting import bring_to_rest
from .scipy_stepper import ScipyStepper
from .section import Section
from .slowness import note_time
from .stiff import set_up_implicit
from .track import EventLog, Track

# Ctrl-C reaches the main thread alone, so an ensemble sets this to stop the runs on its other threads.
cancellation: ContextVar[threading.Event | None] = ContextVar("cancellation", default=None)

_SLICE_SECONDS = 0.05  # between two returns from the kernel: too short for a person to notice
_FIRST_SLICE = 8  # steps, of which nothing is known yet; the largest model takes a second for them
_CLOCK_TICK = 1e-7  # seconds: the least that a slice is taken to last, as a coarse clock may show none
_SLICE_GROWTH = 64  # at most, from one slice to the next. It is large as the time of a few steps is mostly the call's
_WORTH_CHECKING = LOG_ROWS // 2  # samples: enough to check in bulk, and the log still has room for as many more


def _allow_sliding(system: System, w: Workspace, pointers: Pointers, _: int) -> None:
    """The kernel calls this when a switch first holds the state, to get the functions' sliding form."""
    system.allow_sliding()
    point_to_modes(w, system, pointers)
    if system.engine != "scipy":
        w.implicit.step = 0  # so that it is set up anew, for other Jacobians


class Run:
    """One workspace, to be started any number of times. Not for use by two threads at once.

    Call `start`, then `advance` or `to_section` as often as needed, and read the state, `events` or `track`.
    `keeps_steps` is needed for a track, and `keeps_events` for the guards' events without one. With `checks_trace`,
    a traced model is held against its own methods at states along the way.
    """

    def __init__(
        self,
        system: System,
        tolerance: float,
        *,
        keeps_steps: bool = False,
        keeps_events: bool = False,
        checks_trace: bool = True,
    ) -> None:
        self.system = system
        self._w = w = self._new_workspace()
        self._pointers = Pointers(w.control, lambda: w.state.inputs)
        assemble(w, system, self._pointers, tolerance, keeps_steps)
        resume_sampling(system, w)
        w.sampler.is_on = w.sampler.is_on and checks_trace
        w.logs.keeps_events = keeps_events or keeps_steps
        if system.program.features:
            w.stepper.check_for_pulses = address_of("check_for_pulses")
        if system.program.level_rates:
            w.slides.decide = address_of("decide")
            w.slides.allow = self._pointers.callback(partial(_allow_sliding, system, w, self._pointers))
        if system.engine == "scipy":
            w.implicit.step = self._pointers.callback(ScipyStepper(system, w, tolerance).step)
        w.section.turns = self._no_turns = np.zeros(system.size)  # kept, as each start points to it again
        restored = (w.words[: Workspace.layout["sampler"].offset], w.watch.watchers.view(np.uint8), w.state.inputs)
        self._pristine = [(array, array.copy()) for array in (*restored, *self._set_up_more())]
        self._kernel = entry_point("advance")
        self._slices = [_FIRST_SLICE, _FIRST_SLICE]  # of explicit steps, and of implicit ones

    def _new_workspace(self) -> Workspace:
        return Workspace()

    def _set_up_more(self) -> tuple[Array, ...]:
        """For a kind of run with a stepper of its own. Gives the further arrays that each start is to restore."""
        return ()

    def start(
        self,
        mode: int,
        x: Array,
        t: float = 0.0,
        *,
        magnitude: Array | float = 0.0,
        section: Section | None = None,
        keeps_sections: bool = False,
        latches: Array | None = None,
        takes_any_side: bool = False,
    ) -> "Run":
        """Forget the last run, and stand at `x` in this mode at time `t`.

        `magnitude` is each variable's typical size, if that is known; errors and nearness are measured against it.
        `to_section` stops at the `section`, and `keeps_sections` logs its crossings as events. With the `latches` of a
        slide, x is first put on its surfaces. `takes_any_side` accepts a start on a repelling surface.
        """
        w = self._w
        for array, pristine in self._pristine:
            array[:] = pristine
        w.state.x[:], w.state.magnitude[:], w.watch.modes["rounding"] = x, magnitude, 0
        w.state.mode, w.clock.t, w.slides.takes_any_side = self.system.form_of(mode), t, takes_any_side
        if latches is not None and len(latches) == len(self.system.latch_slots) and are_held(latches).any():
            w.state.inputs[self.system.latch_slots], w.slides.is_any_held = latches, True
        self.system.in_mode(mode, w.state.inputs)
        if section is not None:
            w.section.mode, w.logs.keeps_sections = self.system.form_of(section.mode), keeps_sections
            w.section.unit_modes[:] = self.system.methods.unit_modes(section.mode)
            w.section.point[:], w.section.scale[:] = section.point, section.scale
            w.section.time, w.section.period = section.time, section.period
            w.section.normal[:], symmetry = 0 if section.normal is None else section.normal, section.symmetry
            if len(symmetry.shifts):
                w.section.shifts, w.section.pivots, w.section.turns = symmetry.shifts, symmetry.pivots, symmetry.turns
        self._journal = Journal(self.system, w.logs)
        self._headway = Headway(self.system, w)
        self._has_warned = False
        return self

    def move(self, x: Array) -> None:
        """Go on from another state."""
        self._w.state.x[:], self._w.control.was_moved = x, True

    def stretch(self, period: float) -> None:
        """Give the first forcing a new period, from the next start on."""
        drive = self._w.forcings.drives[0]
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
        """Go on to the `hits`-th crossing of the section within `radius` of its point and not before `after`.

        False if the time `until` or the steps ran out first.
        """
        section = self._w.section
        section.after, section.radius, section.hits_left = after, radius, hits
        self.advance(until, most_steps)
        return self._w.control.status == Status.AT_SECTION

    def advance(self, until: float, most_steps: float = math.inf, on_pause: Callable[[], object] = bool) -> bool:
        """Go on to time `until`. False if the steps, counted from the start, ran out before."""
        w, control = self._w, self._w.control
        w.clock.end = until
        w.watch.pile_reference = until - w.clock.t if math.isfinite(until) and most_steps == math.inf else 0.0
        while True:
            status = self._run_slice(most_steps)
            if status in (Status.FINISHED, Status.AT_SECTION):
                return True
            if status == Status.NEEDS_IMPLICIT:
                set_up_implicit(w, self.system, self._pointers)
            elif status != Status.PAUSED and not (status == Status.PILED_UP and bring_to_rest(self.system, w)):
                raise failure(self.system, w, self._pointers)
            if control.steps >= most_steps:
                return False
            self._journal.drain()
            if control.steps >= self._headway.next_look:
                self._require_headway()
            on_pause()

    def _run_slice(self, most_steps: float) -> int:
        """Let the kernel run for about `_SLICE_SECONDS`, see to what it has left for Python, and give its status."""
        w, control = self._w, self._w.control
        if (cancelled := cancellation.get()) is not None and cancelled.is_set():
            raise KeyboardInterrupt
        steps, kind, began = control.steps, w.choice.is_implicit, time.perf_counter()
        control.pause_at = int(min(steps + self._slices[kind], self._headway.next_look, most_steps))
        self._pointers.domain_error = None
        with np.errstate(all="ignore"):
            self._kernel(w.address)
        seconds, steps = time.perf_counter() - began, control.steps - steps
        self._pointers.reraise()
        if steps:
            affordable = steps * _SLICE_SECONDS / max(seconds, _CLOCK_TICK)
            self._slices[kind] = max(1, int(min(affordable, _SLICE_GROWTH * self._slices[kind])))
        note_time(self.system, seconds)
        # Checks are cheaper in bulk, but all are made before anything is told of the run.
        goes_on = control.status == Status.PAUSED and control.steps < most_steps
        if w.sampler.count > (_WORTH_CHECKING if goes_on else 0):
            check_samples(self.system, w)
        if w.watch.sunk != NOTHING and not self._has_warned:
            self._has_warned = True
            warnings.warn(sinking(self.system, w), stacklevel=2)
        return control.status

    def _require_headway(self) -> None:
        """Raise if the run chatters or is stuck. If it is only rough, let the stepper allow for the rates' rounding."""
        self._headway.look()
        if self._headway.is_rough:
            mode = self._w.watch.modes[self._w.state.mode]
            mode["rounding"], mode["rounding_data"] = self._pointers(self.system.rounding(self.mode))
        if self._headway.is_stuck and self._w.sampler.count:
            check_samples(self.system, self._w)
        if self._headway.is_chattering:
            raise chattering(self.system, self._w)
        if self._headway.is_stuck:
            self._w.control.status = Status.STUCK
            raise failure(self.system, self._w, self._pointers)

    def events(self) -> EventLog:
        """All that have been logged since the start, or since the track was last taken."""
        return self._journal.events()

    def crossings(self) -> EventLog:
        """The events that are crossings of the section."""
        events = self.events()
        return events.select(self.system.is_section[events.watchers])

    def track(self) -> Track:
        """The steps and events over the same span. It needs `keeps_steps`."""
        return self._journal.track()

    def take_track(self) -> Track | None:
        """The track since it was last taken, which the run then forgets; None while that has no step."""
        if not self._w.logs.total_steps:
            return None
        track = self.track()
        self._journal, self._w.logs.total_steps = Journal(self.system, self._w.logs), 0
        return track

    @property
    def t(self) -> float:
        return self._w.clock.t

    @property
    def x(self) -> Array:
        return self._w.state.x.copy()

    @property
    def mode(self) -> int:
        return self.system.mode_at(self._w.state.mode, self._w.state.inputs)

    @property
    def latches(self) -> Array:
        return self._w.state.inputs[self.system.latch_slots]

    @property
    def steps(self) -> int:
        """How many have been tried since the start, the rejected ones too."""
        return self._w.control.steps

    @cached_property
    def _step_cost(self) -> float:
        return step_cost(self.system)

    @property
    def effort(self) -> int:
        """The work so far, in native steps of a small model."""
        w, each = self._w, self._step_cost
        extra = SCIPY_STEP if self.system.engine == "scipy" else each * w.implicit.cost
        return int((self.steps + EVENT_STEPS * w.watch.groups) * each + w.choice.implicit_steps * extra)

    @property
    def extent(self) -> tuple[Array, Array]:
        """The least and greatest value of each variable since the start."""
        return self._w.state.low.copy(), self._w.state.high.copy()

    @property
    def report(self) -> EngineReport:
        """Which engine has run, and why."""
        system = self.system
        if system.engine == "scipy":
            return EngineReport("scipy", "you chose it")
        stiffness = "; implicit steps took its stiff stretches" if self._w.choice.implicit_steps else ""
        if system.is_traced:
            return EngineReport("native", f"the model was traced and compiled{stiffness}")
        return EngineReport("python", system.untraced_because + stiffness)
