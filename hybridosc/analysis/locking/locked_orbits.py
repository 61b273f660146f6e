"""Periodic orbits of the forced model, with n cycles in m periods.

At one strength they form curves. The unknowns are, in this order: the point within a section across the orbit; the
moment, which is how far the forcing has got when the orbit is there, in n-ths of its period; and the mismatch εΔ.
"""

import math

import numpy as np
from attrs import evolve, frozen

from ...core.arrays import Array, wrap_signed
from ...core.engine.run import Run
from ...core.engine.section import Section
from ...core.engine.track import Track
from ...core.model.forcing import edges_of, period_of
from ...core.model.modulation import waveform_of
from ...core.system.functions import DOMAIN_ERRORS
from ...core.system.system import System
from ..averaged.averaging import PhaseCoupling, function_of
from ..cycle.laps import steps_allowed
from ..cycle.planes import SLIDING_APPEAL, in_plane, section_through
from ..cycle.shooting import orbit_of
from ..trial import Trial
from .full_model import TOLERANCE
from .winding import Winding, sample_places

MOMENT, MISMATCH = -2, -1  # places among the unknowns

_NOISE = TOLERANCE / 10  # of one shot: below the gap at which Newton's method stops
_BLUR = 3 * _NOISE  # of the difference between two
# A gap counts as closed below the first, and below the second as a share of the tongue's width, since it moves an edge
# by about its own size.
_CLOSED, _CLOSED_WIDTH = 1e-8, 1e-5
_ALWAYS_CLOSED = 10 * TOLERANCE  # however narrow the tongue: the noise allows little better
_NUDGE = math.sqrt(_NOISE)  # balances a difference's own error against the noise
_NUDGES = np.array([1, -1, 1e-2, -1e-2])  # times that, tried until one leaves the events as they are
_TORN = 1e3  # times the distance between two shots: if their misses differ by more, there is a jump between
_LONGEST_NUDGE = 1e-3  # of the moment, to which the miss responds only as much as the tongue is wide
# Of one closing. At the rate _FAST, 25 steps take a gap of 1 down to the noise.
_MOST_ITERATIONS, _MOST_JACOBIANS = 25, 4
_FAST = 0.3  # of the gap is left after a step, or else the derivative is taken anew
_SHARES = (1.0, 0.3, 0.1)  # of a step by a fresh derivative, tried until the gap falls
_FARTHEST = 0.9  # a mismatch of 1 is an endless forcing period
_SETTLING = 40  # laps: enough to come within Newton's reach of an orbit, where the forcing is strong
_PLACES = 24  # in each cycle, evenly in time, among which a section is put: enough for several between two events
_INSIDE = 1e-9  # of the forcing's period, to either side of a breakpoint: past rounding, and within any window
_JUMP = 1e-4  # of the forcing's largest value: far more than a smooth one changes over that way


@frozen(eq=False)
class ShotChart:
    """A section, the `basis` within it, and how early or late the return may be without being another crossing."""

    section: Section
    basis: Array
    window: float


@frozen(eq=False)
class Shot:
    """One lap from the `unknowns`. Its `itinerary` tells which events came.

    The `miss` is the way from its start to its end within the section, and then its lateness in the moment's units. It
    is NaN if the lap does not return.
    """

    chart: ShotChart
    unknowns: Array
    miss: Array
    itinerary: bytes

    @property
    def gap(self) -> float:
        return float(np.abs(self.miss).max())

    def is_like(self, other: "Shot", distance: float) -> bool:
        """Whether the miss is smooth between two shots that started this far apart.

        The itinerary alone does not tell. Past a grazing, an event may come much earlier and yet keep its place in it.
        """
        return self.itinerary == other.itinerary and not np.abs(self.miss - other.miss).max() > _TORN * distance


@frozen(eq=False)
class Locked(Shot):
    """A closed lap, with the derivative of its miss by the unknowns. `blur` is the error of a multiplier near 1."""

    jacobian: Array
    blur: float

    @property
    def mismatch(self) -> float:
        return float(self.unknowns[MISMATCH])

    @property
    def leading_multiplier(self) -> complex:
        multipliers = 1 + np.linalg.eigvals(self.jacobian[:, :MISMATCH])
        return complex(multipliers[np.argmax(np.abs(multipliers))])

    @property
    def is_stable(self) -> bool:
        """Whether it attracts. A neutral orbit does not, as where the input is lost."""
        return abs(multiplier := self.leading_multiplier) < 1 and abs(multiplier - 1) > self.blur


class LockedOrbits:
    """Closes orbits by Newton's method, and gives None where there is none. `width` is that of the tongue, roughly."""

    def __init__(self, coupling: PhaseCoupling, system: System, strength: float) -> None:
        self._orbit, self._system = orbit_of(coupling.cycle), system
        self._cycles, self._periods = coupling.ratio
        self._period = coupling.cycle.period
        self._run, self._winding = Run(system, _NOISE, keeps_steps=True), Winding(self._orbit)
        self._jumps = _jumps_of(coupling)
        stops = math.ceil(self._periods * len(edges_of(coupling.forcing)) / self._cycles)  # in each cycle
        self._most_steps = self._cycles * steps_allowed(len(self._orbit.track.curve) + stops)
        self._home = ShotChart(self._orbit.section, in_plane(self._orbit.section), self._orbit.window)
        self._started_from: Array | None = None
        self.width = strength * function_of(coupling).spread

    def from_cycle(self, moment: float, mismatch: float) -> Shot:
        """A lap that starts on the unforced cycle, at its section."""
        return self.shoot(self._home, np.append(np.zeros(self._home.basis.shape[1]), [moment, mismatch]))

    def close(
        self, shot: Shot, held: Array | int, jacobian: Array | None = None, recharts: bool = True
    ) -> Locked | None:
        """The orbit near a shot, stable or not, with one unknown or one sum of them `held` as it is."""
        border = np.eye(len(shot.unknowns))[held] if isinstance(held, int) else held
        if (shot := self._corrected(shot, border, jacobian)).gap <= self._largest_gap:
            track = self._track(shot)
            if self._winding.cycles(track) == self._cycles:
                return self._linearised(self._recharted(track, shot.unknowns[MISMATCH]) if recharts else shot)
        return None

    def settle(self, shot: Shot) -> Locked | None:
        """The orbit that the motion from a shot's start comes to, if it does so soon."""
        if not abs(mismatch := shot.unknowns[MISMATCH]) < _FARTHEST:
            return None
        run, lap = self._start(shot.chart, shot.unknowns), self._periods * self._forcing_period(mismatch)
        with Trial(*DOMAIN_ERRORS) as trial:
            if not run.advance(run.t + _SETTLING * lap, _SETTLING * self._most_steps):
                return None
            run.start(run.mode, run.x, run.t, magnitude=self._orbit.scale, latches=run.latches)
            if not run.advance(run.t + lap, self._most_steps):
                return None
        return None if trial.failure else self.close(self._recharted(run.track(), mismatch), MISMATCH)

    def shoot(self, chart: ShotChart, unknowns: Array) -> Shot:
        """Run for m forcing periods, to the crossing of the chart's section that is then due."""
        miss, section = np.full(len(unknowns) - 1, np.nan), chart.section
        if not abs(unknowns[MISMATCH]) < _FARTHEST:
            return Shot(chart, unknowns, miss, b"")
        run, period = self._start(chart, unknowns), self._forcing_period(unknowns[MISMATCH])
        start, due = run.x, run.t + self._periods * period
        with Trial(*DOMAIN_ERRORS):  # a trial may lie where the model breaks down
            if run.to_section(due + chart.window, after=due - chart.window, most_steps=self._most_steps):
                within = chart.basis.T @ (section.symmetry.reduced(run.x - start) / section.scale)
                miss = np.append(within, self._cycles * (run.t - due) / period)
        events = run.events()
        # The order of the events among the forcing's jumps counts too. A kick is on such a time, and has its own order.
        pieces = np.floor(events.times[:, None] / period - self._jumps).sum(axis=1) * (events.watchers >= 0)
        itinerary = np.array([events.watchers, events.by_jump, np.where(events.by_jump, 0, pieces)], dtype=int)
        return Shot(chart, unknowns, miss, itinerary.tobytes())

    @property
    def _largest_gap(self) -> float:
        return max(_ALWAYS_CLOSED, min(_CLOSED, _CLOSED_WIDTH * self.width))

    @property
    def _moment_nudge(self) -> float:
        return min(_LONGEST_NUDGE, _NUDGE / math.sqrt(np.clip(self.width, _NOISE, 1)))

    def _forcing_period(self, mismatch: float) -> float:
        return self._period * self._cycles / self._periods / (1 - mismatch)

    def _start(self, chart: ShotChart, unknowns: Array) -> Run:
        section, period = chart.section, self._forcing_period(unknowns[MISMATCH])
        self._started_from = unknowns
        self._run.stretch(period)
        return self._run.start(
            section.mode,
            section.point + section.scale * (chart.basis @ unknowns[:MOMENT]),
            unknowns[MOMENT] / self._cycles * period,
            magnitude=section.scale,
            section=section,
            latches=section.latches,
        )

    def _track(self, shot: Shot) -> Track:
        """The shot's steps. The run still has them if it was the latest."""
        if shot.unknowns is not self._started_from:
            self.shoot(shot.chart, shot.unknowns)
        return self._run.track()

    def _corrected(self, shot: Shot, border: Array, jacobian: Array | None) -> Shot:
        """The best shot that Newton's method reaches, with steps square to the `border`.

        A derivative costs a shot for each unknown, so an old one serves for as long as the gap falls fast.
        """
        jacobians = 0
        for _ in range(_MOST_ITERATIONS):
            if not (gap := shot.gap) > TOLERANCE:
                break
            if is_fresh := jacobian is None:
                if jacobians >= (1 if gap < self._largest_gap else _MOST_JACOBIANS):  # in the first case, it is noise
                    break
                jacobian, jacobians = self._jacobian(shot), jacobians + 1
            assert jacobian is not None
            matrix = np.vstack([np.nan_to_num(jacobian), border])
            step = -np.linalg.lstsq(matrix, np.append(shot.miss, 0))[0]
            trials = (
                self.shoot(shot.chart, shot.unknowns + share * step) for share in _SHARES[: None if is_fresh else 1]
            )
            if (better := next((trial for trial in trials if trial.gap < gap), None)) is None and is_fresh:
                break
            if (shot := better or shot).gap > _FAST * gap:
                jacobian = None
        return shot

    def _jacobian(self, shot: Shot) -> Array:
        """The miss's derivative, by differences that keep the itinerary, so that it is right up to a collision."""
        nudges, columns = _NUDGE * np.eye(len(shot.unknowns)), []
        nudges[MOMENT, MOMENT] = self._moment_nudge
        for nudge in nudges:
            for size in _NUDGES:
                other = self.shoot(shot.chart, shot.unknowns + size * nudge)
                if other.is_like(shot, abs(size) * nudge.sum()):
                    break
            columns.append((other.miss - shot.miss) / (size * nudge.sum()))
        return np.array(columns).T

    def _linearised(self, shot: Shot) -> Locked | None:
        if not (np.isfinite(shot.gap) and np.isfinite(jacobian := self._jacobian(shot)).all()):
            return None
        return Locked(shot.chart, shot.unknowns, shot.miss, shot.itinerary, jacobian, _BLUR / self._moment_nudge)

    def _recharted(self, track: Track, mismatch: float) -> Shot:
        """The same lap from a section of its own, where it moves briskly and is clear of events and kicks."""
        scale, symmetry, curve, lap = self._orbit.scale, self._orbit.symmetry, track.curve, track.duration
        times = curve.starts[0] + lap * (np.arange(_PLACES * self._cycles) + 0.5) / (_PLACES * self._cycles)
        steps, fractions = curve.locate(times)
        clearance = np.abs(wrap_signed(times[:, None] - track.events.times, lap)).min(axis=1, initial=lap)
        clearance *= np.where(track.is_sliding[steps], SLIDING_APPEAL, 1)
        speeds = np.linalg.norm(symmetry.flat(curve.derivative().at(steps, fractions)) / scale, axis=1)
        best = int(np.argmax(speeds * (clearance >= clearance.max() / 2)))
        section = section_through(self._system, track, int(steps[best]), float(fractions[best]), scale, symmetry)

        steps, fractions = sample_places(track, self._period)
        is_above = section.offset(curve.at(steps, fractions)) @ section.normal > 0
        crossings = np.flatnonzero(~is_above[:-1] & is_above[1:] & (np.diff(steps) == 0))
        crossed = curve.starts[steps[crossings]] + fractions[crossings] * curve.widths[steps[crossings]]
        window = np.sort(np.abs(wrap_signed(crossed - times[best], lap)))[1:].min(initial=lap) / 2

        section = evolve(section, point=symmetry.home(section.point, self._orbit.section.point))
        chart, moment = ShotChart(section, in_plane(section), window), times[best] / self._forcing_period(mismatch) % 1
        return self.shoot(chart, np.append(np.zeros(chart.basis.shape[1]), [self._cycles * moment, mismatch]))


def _jumps_of(coupling: PhaseCoupling) -> Array:
    """The shares of its period at which the forcing jumps, as seen from the cycle's section."""
    forcing, state = waveform_of(coupling.forcing), coupling.cycle.state(orbit_of(coupling.cycle).section_phase)
    period = period_of(forcing)
    shares = edges_of(forcing)[:-1] / period
    before, after = (
        np.array([np.ravel(forcing.value((share + side) % 1 * period, state.mode, state.x.copy())) for share in shares])
        for side in (-_INSIDE, _INSIDE)
    )
    middle = np.ravel(forcing.value(period / math.e, state.mode, state.x.copy()))
    return shares[np.any(np.abs(after - before) > _JUMP * np.abs([*before, *after, middle]).max(axis=0), axis=1)]
