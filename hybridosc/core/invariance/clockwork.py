"""Reads from a model how it depends on the time: not at all, not for long, through time stamps, or periodically."""

import math
from collections.abc import Iterator

import numpy as np

from ..arrays import TINY, Array
from ..errors import ModelError, SettingError
from ..model.automaton import Automaton, drives_of
from ..model.forcing import UNREADABLE_NUMBER
from ..system.functions import DOMAIN_ERRORS
from ..system.modulated import methods_of
from ..system.probes import probe_states
from ..system.system import System
from ..system.timing import Timing
from .samples import Role, Samples
from .settling import Settling
from .waves import TURNS, Waves, common_period

_DELAYS = 1.37 * np.geomspace(1e-9, 1e9, 13)[::-1]  # by which a model with time stamps is tried, in any unit of time
_NO_PART = 1e-9  # of its size in a unit of time: a variable that follows the time no faster is no time stamp
_FRAME_MOMENTS = 4  # at which slopes are taken to guess a frame. A few will do, since each guess is then tested
_LISTED = 4  # periods in a message, which should stay readable


def read_timing(system: System, forcing_period: float | None = None) -> Timing:
    """How the model depends on t. Raises ModelError if it neither repeats in time nor comes to do without it."""
    periods = [drive.length for drive in system.drives if drive.strength]
    if math.inf in periods:
        raise _refusal("its forcing does not repeat")
    onset, is_over, fixed = 0.0, True, np.zeros(system.size, bool)
    if system.methods.timed:
        system = system if system.is_traced else System(system.automaton, "auto", system.start)
        if system.is_traced:
            settling = Settling(system)
            onset, is_over, fixed = settling.onset, settling.is_over, settling.fixed
        else:
            is_over = not _reading_methods(system, probe_states(system.start.x))
    if is_over and not periods:
        if forcing_period is not None:
            raise SettingError("forcing_period is given, but the model is not forced and does not go on depending on t")
        return Timing(onset, is_stopped=True)
    reader = _Reader(system, fixed, onset, periods, is_over)
    return reader.timing() if forcing_period is None else reader.given(forcing_period)


def is_forced(automaton: Automaton) -> bool:
    """Whether the model goes on depending on the time, periodically. It raises as `read_timing` does."""
    return bool((drives_of(automaton) or methods_of(automaton).timed) and read_timing(System(automaton)).period)


def require_timeless(system: System, states: Array) -> None:
    """An untraced model that passed over its argument t at the start must do so at these states too."""
    if system.timing.is_stopped and system.methods.timed and not system.is_traced:
        methods = _reading_methods(system, states) - ({"apply"} if system.timing.frame is not None else set())
        if methods and not System(system.automaton, "auto", system.start).is_traced:
            raise _untold(system)


def _reading_methods(system: System, states: Array) -> set[str]:
    """The names of the methods that use their t at any of these states, found by giving them one that fails."""
    reading = set()
    for name, method in system.methods.timed:
        for x in states:
            try:
                with np.errstate(all="ignore"):
                    np.array(method(UNREADABLE_NUMBER, x.copy()), dtype=float)
            except DOMAIN_ERRORS:
                continue
            except Exception:
                reading.add(name)
    return reading


def _refusal(reason: str) -> ModelError:
    return ModelError(
        f"the model depends on the time t, and {reason}. So it has no periodic orbit. For a phase, switch the input "
        "off by its parameters; an input that repeats can then be given to Averaging as a forcing."
    )


def _untold(system: System) -> ModelError:
    return ModelError(
        f"the model depends on the time t, and whether that repeats cannot be told ({system.untraced_because}). "
        "If it does, give its period: Shooting(forcing_period=...)."
    )


class _Reader:
    """Finds the period or the frame of a model that goes on depending on t, by guessing and then testing.

    `periods` are those of the forcings. If the model's own dependence `is_over`, only they go on. `fixed` and
    `onset` are as in `Settling`.
    """

    def __init__(self, system: System, fixed: Array, onset: float, periods: list[float], is_over: bool) -> None:
        self._system, self._fixed, self._onset, self._periods, self._is_over = system, fixed, onset, periods, is_over
        self._still = np.zeros(system.size)

    def timing(self) -> Timing:
        """Try the simplest account first: a period, then time stamps, then both. If none fits, say why."""
        system = self._system
        waves = Waves(self._samples(1.0, self._still))
        own = [] if self._is_over or not system.is_traced else [*waves.guesses(system.size)]
        # A wave that is a mere part of the time since a stamp gives way to the test for stamps.
        for period in own:
            if (timing := self._repeating(period, [self._still])) is not None:
                return timing
        if not self._is_over and (frame := self._stamps()) is not None:
            return self._with_forcings(frame) if self._periods else Timing(self._onset, True, None, frame)
        if self._is_over:
            return self._with_forcings(self._still)
        for period in own:
            if (timing := self._repeating(period, [*self._frames(period)])) is not None:
                return timing
        if not system.is_traced:
            raise _untold(system)
        if len(periods := waves.periods(system.size)) > 1 and common_period(periods) is None:
            raise self._unrelated(periods)
        raise _refusal("that neither ends nor repeats")

    def given(self, period: float) -> Timing:
        """The timing with the user's own period, once the model is seen to repeat with it."""
        if self._periods and not math.isclose(common_period([period, *self._periods]) or math.inf, period):
            raise SettingError(f"forcing_period={period!r} is no multiple of the forcing's own, {self._periods[0]!r}")
        for frame in (self._still, *self._frames(period)):
            if self._samples(period, frame).are_unchanged(period * np.append(frame, 1), TURNS):
                return Timing(self._onset, False, period, frame if frame.any() else None)
        found = self.timing().period if self._system.is_traced else None
        advice = f"Its period is {found!r}." if found else "Give it to all its digits, as 2 * math.pi / omega does."
        raise SettingError(f"the model does not repeat with forcing_period={period!r}. {advice}")

    def _samples(self, span: float, frame: Array) -> Samples:
        return Samples.near_start(self._system, self._fixed, self._onset, span, frame)

    def _repeating(self, period: float, frames: list[Array]) -> Timing | None:
        """The timing, if the model repeats with this period in one of the frames. It has the least such period."""
        for frame in frames:
            samples, turn = self._samples(period, frame), period * np.append(frame, 1)
            if samples.are_unchanged(turn, TURNS):
                return self._with_forcings(frame, float(Waves(samples).least(turn)[-1]))
        return None

    def _with_forcings(self, frame: Array, *own: float) -> Timing:
        """The timing whose period is common to the forcings and to the model's `own`."""
        if (period := common_period([*self._periods, *own])) is None:
            raise self._unrelated([*self._periods, *own])
        return Timing(self._onset, False, period, frame if frame.any() else None)

    def _unrelated(self, periods: list[float]) -> ModelError:
        return _refusal(
            f"its periods ({', '.join(f'{period:.12g}' for period in periods[:_LISTED])}) have no common multiple"
        )

    def _stamps(self) -> Array | None:
        """The frame in which the time does not matter. Samples cannot show that of a flow that is not traced."""
        system = self._system
        if not system.is_traced and _reading_methods(system, probe_states(system.start.x)) != {"apply"}:
            return None
        for frame in self._frames(1.0):
            if self._samples(1.0, frame).are_unchanged(np.append(frame, 1), _DELAYS):
                return frame
        return None

    def _frames(self, span: float) -> Iterator[Array]:
        """How fast each variable may follow the time: as resets copy it, or so that no function changes that way."""
        samples, n = self._samples(span, self._still), self._system.size
        blocks = [
            samples.slopes(sample, sample.rows[:: len(sample.rows) // _FRAME_MOMENTS], by_time=True).reshape(-1, n + 1)
            for sample in samples.of(Role.FLOW, Role.LEVELS, Role.JUMP)
        ]
        equations = np.vstack(blocks)
        equations /= np.abs(equations).max(axis=1, keepdims=True) + TINY
        balanced = np.linalg.lstsq(equations[:, :n], -equations[:, n], rcond=_NO_PART)[0] * samples.sizes[:n]
        for shift in (samples.copied(span * np.eye(n + 1)[n], n)[:n], balanced):
            frame = np.where(np.abs(shift) > _NO_PART * np.abs(shift).max(), shift / span, 0)
            if frame.any():
                yield np.where(np.abs(frame - 1) < _NO_PART, 1.0, frame)
