"""Times the periods of the noisy model itself, and estimates what the theory predicts."""

import math
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np
from attrs import evolve

from ...core.arrays import Array
from ...core.errors import AccuracyError, HybridOscError
from ...core.model.automaton import Automaton, Engine, State, Transition, mode_names
from ...core.model.parts import FunctionGuard, Guard
from ...core.noise.seeds import Seed
from ...core.results.path import Path
from ...core.simulation import run_ensemble, run_settings
from ..cycle.orbit import Orbit
from .finish_line import FinishLine

MEMBERS = 32  # independent runs. Their scatter gives the standard errors, each to about an eighth of itself
_FORGOTTEN = 1e-3  # of a deviation: the start counts for nothing after so many periods, and nor do longer lags
_NEAR = 0.5  # of the variables' sizes: how far from the cycle the finish line reaches
_EARLY, _LATE = 0.5, 1.5  # of the period: a lap outside these may be one that was counted twice, or two in one
_UNDONE = 1e-6  # of a jump: another that leaves less of it is its way back
_TOLERANCE = 1e-10  # as in `simulate`
_STEADY = 10 * _TOLERANCE  # of the period: laps that vary by less differ by the integrator's errors alone


class Moments(NamedTuple):
    """The mean period, the phase's diffusion, one period's variance, and the correlations at lags from 1 on."""

    period: float
    diffusion: float
    period_variance: float
    correlations: Array

    @property
    def correlation(self) -> float:
        """Of successive periods."""
        return float(self.correlations[0])


def simulate_moments(
    noisy: Automaton, orbit: Orbit, line: FinishLine, periods: int, lags: int, seed: Seed, executor: Executor | None
) -> tuple[Moments, Moments]:
    """The estimates from about so many periods, and their standard errors."""
    memory = math.ceil(math.log(_FORGOTTEN) / math.log(max(orbit.contraction, _FORGOTTEN)))
    longest = max(lags, 2 * memory)
    count = memory + max(math.ceil(periods / MEMBERS), memory) + longest
    laps = [each[memory:] for each in _Timer(noisy, orbit, line).laps(count, seed, executor)]
    if min(map(len, laps)) <= longest:
        raise AccuracyError(
            "a simulated run stopped coming round, so its periods cannot be sampled. The noise may have thrown it "
            "out of the cycle's basin; weaken it."
        )
    sums = np.array([_sums(each - orbit.curve.period, longest) for each in laps])
    total = sums.sum(axis=0)
    whole = _estimates(total, orbit.curve.period, memory, lags)
    partial = np.array([_estimates(total - own, orbit.curve.period, memory, lags) for own in sums])
    errors = np.sqrt((MEMBERS - 1) * partial.var(axis=0))  # the jackknife
    return Moments(*whole[:3].tolist(), whole[3:]), Moments(*errors[:3].tolist(), errors[3:])  # type: ignore[call-arg]


def _sums(laps: Array, lags: int) -> Array:
    """By lag: the count of pairs, the sum of their products, and the sum of their means."""
    pairs = ((laps[: len(laps) - lag], laps[lag:]) for lag in range(lags + 1))
    return np.transpose([(len(first), first @ second, (first.sum() + second.sum()) / 2) for first, second in pairs])


def _estimates(sums: Array, period: float, memory: int, lags: int) -> Array:
    """As in `Moments`, end to end. The sums are of deviations from the `period`."""
    counts, products, totals = sums
    shift = totals[0] / counts[0]
    covariances = (products - 2 * shift * totals) / counts + shift**2
    # Past the memory the lags fade out. A sharp end would be far noisier, where successive periods nearly cancel.
    weights = np.clip(2 - np.arange(1, len(counts)) / memory, 0, 1)
    long_run = (covariances[0] + 2 * weights @ covariances[1:]) / (1 - (1 + 2 * weights.sum()) / counts[0])
    is_steady = covariances[0] <= (_STEADY * period) ** 2
    mean, correlations = period + shift, np.zeros(lags) if is_steady else covariances[1 : lags + 1] / covariances[0]
    # The count of laps spreads by long_run / mean³ in a unit of time, and each is worth one period of phase.
    return np.array([mean, long_run * period**2 / mean**3, covariances[0], *correlations])


class _Timer:
    """The model with an event on the finish line, and the way to tell that from the same event elsewhere on a lap."""

    def __init__(self, noisy: Automaton, orbit: Orbit, line: FinishLine) -> None:
        self._orbit, self._line, self._model, self._transition = orbit, line, noisy, line.transition
        self._frame = np.zeros(len(line.point)) if orbit.timing.frame is None else orbit.timing.frame
        self._start = State(
            mode_names(noisy, orbit.section.mode), orbit.section.point + self._frame * orbit.timing.onset
        )
        if line.transition < 0:
            mode = mode_names(noisy, orbit.track.modes[-1])
            marker = Transition(mode, mode, noisy.phase_origin or self._plane())
            self._model, self._transition = evolve(noisy, transitions=(marker, *noisy.transitions)), 0

    def _plane(self) -> Guard:
        """The finish line's tangent plane. A sine stands for an angle, so that the level comes round with no jump."""
        point, lead, frame, symmetry = self._line.point, self._line.lead, self._frame, self._orbit.symmetry
        reach = _NEAR * np.where(symmetry.turns > 0, symmetry.turns / 2, self._orbit.scale)
        radii = (symmetry.turns / (2 * np.pi)).tolist()

        def level(t: float, x: Array) -> float:
            offset = symmetry.reduced(x - frame * t - point)
            return lead @ [
                radius * np.sin(d / radius) if radius else d for d, radius in zip(offset, radii, strict=True)
            ]

        def is_near(t: float, x: Array) -> Any:
            return np.max(np.abs(symmetry.reduced(x - frame * t - point)) / reach) < 1

        return FunctionGuard(level, +1, is_near)

    def laps(self, count: int, seed: Seed, executor: Executor | None) -> list[Array]:
        """For each member, the times between its crossings of the line in about so many periods."""
        period = self._orbit.curve.period
        (quiet,) = self._paths(self._model.without_noise(), 1, period, None, None)
        _, firings = self._firings(quiet)
        (own,) = self._nearest(self._line.point[None], firings)
        laps = []
        for path in self._paths(self._model, MEMBERS, (count + 1) * period, seed, executor):
            times, states = self._firings(path)
            if len(firings) > 1 or self._line.transition < 0:
                times = self._one_a_lap(times[self._nearest(states, firings) == own])
            laps.append(np.diff(times))
        return laps

    def _paths(
        self, model: Automaton, members: int, duration: float, seed: Seed | None, executor: Executor | None
    ) -> list[Path]:
        engine: Engine = "python" if self._orbit.engine == "python" else "auto"
        settings = run_settings(model, duration, False, _TOLERANCE, engine, seed, None)
        paths = []
        for outcome in run_ensemble(model, [self._start] * members, settings, executor, self._orbit.timing.onset):
            if isinstance(outcome, HybridOscError):
                raise outcome
            paths.append(outcome)
        return paths

    def _firings(self, path: Path) -> tuple[Array, Array]:
        is_timed = path.events.transitions == self._transition
        if is_timed.any():  # noise takes an angle to and fro across its wrap, and only a new turn ends a lap
            jumps = (path.events.after - path.events.before) / self._orbit.scale
            own = jumps[is_timed][0]
            is_back = ~is_timed & (np.abs(jumps + own).max(axis=1) < _UNDONE * np.abs(own).max())
            turns = np.cumsum(is_timed.astype(int) - is_back)
            is_timed &= turns > np.maximum.accumulate(np.append(0, turns))[:-1]
        times = path.events.times[is_timed]
        return times, path.events.before[is_timed] - np.outer(times, self._frame)

    def _nearest(self, states: Array, firings: Array) -> Array:
        offsets = self._orbit.symmetry.reduced(states[:, None] - firings) / self._orbit.scale
        return np.argmin(np.sum(offsets**2, axis=-1), axis=1)

    def _one_a_lap(self, times: Array) -> Array:
        period = self._orbit.curve.period
        times = times[np.diff(times, prepend=-np.inf) > _EARLY * period]
        if np.any(np.diff(times) > _LATE * period):
            raise AccuracyError(
                f"the noise is too strong for the simulated laps to be told apart: one from {self._line.words} took "
                f"{np.diff(times).max() / period:.2g} periods, and may have been two. Weaken the noise, or give the "
                "model a phase_origin that each lap crosses once, and briskly."
            )
        return times
