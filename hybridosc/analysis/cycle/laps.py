"""One turn from a section back to it, in one shot or in several, and the derivative of where it arrives."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

import numpy as np
from attrs import evolve, frozen
from numpy.polynomial.chebyshev import chebvander

from ...core.arrays import Array
from ...core.derivatives.local import Derivatives
from ...core.derivatives.monodromy import Linearised
from ...core.engine.effort import derivative_cost
from ...core.engine.report import EngineReport
from ...core.engine.run import Run
from ...core.engine.section import Section
from ...core.engine.track import Track
from ...core.errors import HybridOscError
from ...core.system.functions import DOMAIN_ERRORS
from ...core.system.system import System
from ..trial import Trial
from .planes import in_plane, section_through

CLOSED = 1e-7  # of the scale: the largest gap that counts as closed. It is a thousand times the transient's tolerance

_LATEST = 3  # times the expected duration, after which a leg is not coming back
_STEPS, _SPARE_STEPS = 20, 20_000  # times those of a like run, and more
_OVERHEAD, _KEPT = 1000, 2  # the effort of Python's part in a leg or a derivative; and of a step that is kept
_NUDGE = 1e-5  # of the scale, in a central difference: its error and that of the integration are then alike
_CLEARANCE = 0.25  # of a stretch between events, or of a leg: a section keeps so far from events, as they move
_STRIDE = 32  # steps at most between two looks at how much a deviation has grown, as each look has its cost
_PUNCTUAL = 1e-4  # of its duration: a leg that is cut from an unbroken track arrives within this


@frozen(eq=False)
class Leg:
    """One shot, from `section.point` to the next leg's section.

    `crossings` are the states at which it meets that section, the last included, and `times` count from its start.
    `extent` is each variable's least and greatest value, and `steps` and `effort` are what the run took.
    """

    section: Section
    track: Track
    times: Array
    crossings: Array
    extent: tuple[Array, Array]
    steps: int
    effort: int
    engine: EngineReport

    @property
    def duration(self) -> float:
        return float(self.times[-1])

    @property
    def window(self) -> float:
        return window_before(self.times)


def steps_allowed(steps: int) -> int:
    """How many steps a run may take before it is given up, if one like it took so many."""
    return _STEPS * steps + _SPARE_STEPS


def window_before(times: Array) -> float:
    """How early the last of these crossings may come, without being taken for the one before it."""
    return float(np.diff(times, prepend=0.0)[-1]) / 2


@frozen(eq=False, slots=False)
class Lap:
    """One turn, closed or not. It has one leg, unless deviations grow too much on the way (multiple shooting)."""

    legs: tuple[Leg, ...]

    @property
    def section(self) -> Section:
        return self.legs[0].section

    @property
    def targets(self) -> list[Section]:
        return [leg.section for leg in (*self.legs[1:], self.legs[0])]

    @property
    def period(self) -> float:
        return sum(leg.duration for leg in self.legs)

    @cached_property
    def track(self) -> Track:
        """From time 0."""
        return Track.joined([leg.track for leg in self.legs])

    @cached_property
    def offsets(self) -> Array:
        """By leg: how far it ends from the start of the next."""
        return np.array([to.offset(leg.crossings[-1]) for leg, to in zip(self.legs, self.targets, strict=True)])

    @property
    def gap(self) -> float:
        """The largest of the offsets, in units of the scale."""
        return float(np.abs(self.offsets / self.section.scale).max())

    @property
    def drift(self) -> Array:
        """What each variable gains by the symmetry's shifts in this turn."""
        return np.sum([leg.crossings[-1] - leg.section.point for leg in self.legs], axis=0) - self.offsets.sum(axis=0)

    @cached_property
    def swing(self) -> Array:
        """Each variable's range."""
        if len(self.legs) == 1:
            return np.ptp(self.legs[0].extent, axis=0)
        return np.ptp(self._samples, axis=0)

    @cached_property
    def own_swing(self) -> Array:
        """Each variable's range, with the free shifts taken out."""
        symmetry = self.section.symmetry
        return np.ptp(symmetry.flat(self._samples), axis=0) if len(symmetry.free) else self.swing

    @property
    def _samples(self) -> Array:
        coefficients = self.track.curve.coefficients
        return (chebvander([-1, 0, 1], coefficients.shape[1] - 1) @ coefficients).reshape(-1, coefficients.shape[2])

    @property
    def engine(self) -> EngineReport:
        return self.legs[0].engine

    def with_sections(self, change: Callable[[Section], Section]) -> "Lap":
        return Lap(tuple(evolve(leg, section=change(leg.section)) for leg in self.legs))


class Chart:
    """Coordinates for the laps near one: where each leg starts within its section, in units of the scale."""

    def __init__(self, lap: Lap) -> None:
        self.scale, self.bases = lap.section.scale, [in_plane(leg.section) for leg in lap.legs]

    def displacements(self, step: Array) -> Array:
        """The change of x at the start of each leg, for a step in these coordinates."""
        return (
            np.array([basis @ part for basis, part in zip(self.bases, np.split(step, len(self.bases)), strict=True)])
            * self.scale
        )

    def coordinates(self, displacements: Array) -> Array:
        return np.concatenate(
            [each / self.scale @ basis for basis, each in zip(self.bases, displacements, strict=True)]
        )

    def miss(self, lap: Lap) -> Array:
        """What keeps a lap from closing, in these coordinates: at each section, the offset of the leg that arrives."""
        return self.coordinates(np.roll(lap.offsets, 1, axis=0))


def miss_jacobian(slopes: list[Array]) -> Array:
    """The derivative of a chart's `miss` by its coordinates, from the `slopes` of the legs."""
    count, size = len(slopes), len(slopes[0])
    matrix = np.zeros((count, size, count, size))
    matrix[np.roll(np.arange(count), -1), :, np.arange(count)] = slopes
    return matrix.reshape(count * size, count * size) - np.eye(count * size)


class ReturnMap:
    """Makes the laps of one system. A lap that does not come round is None. `effort` adds up its work."""

    def __init__(self, system: System, tolerance: float, checks_trace: bool = True) -> None:
        self.system = system
        self.tolerance = tolerance
        self.effort = 0.0
        self._run = Run(system, tolerance, keeps_steps=True, checks_trace=checks_trace)

    def lap(self, section: Section, times: Array, steps: int) -> Lap | None:
        """In one shot, to the last of the crossings that are expected at `times`, which took at most `steps`."""
        return _lap_of([self._leg(section, section, times[-1], window_before(times), steps)])

    def moved(self, lap: Lap, displacements: Array) -> Lap | None:
        """The lap like this one whose legs start further on by so much. The given lap may be another system's."""
        factor = (self.system.timing.period or 1) / (lap.section.period or 1)
        sections = [
            evolve(s, point=s.point + displacement, time=s.time * factor, period=self.system.timing.period or 0.0)
            for s, displacement in zip((leg.section for leg in lap.legs), displacements, strict=True)
        ]
        plans = [(leg.duration * factor, leg.window * factor, leg.steps) for leg in lap.legs]
        return self._lap_from(sections, plans)

    def twice(self, lap: Lap) -> Lap | None:
        """A closed lap, and then the same again."""
        sections = [leg.section for leg in lap.legs]
        later = lap.period if lap.section.period else 0.0
        sections += [evolve(s, point=s.point + lap.drift, time=s.time + later) for s in sections]
        return self._lap_from(sections, 2 * [(leg.duration, leg.window, leg.steps) for leg in lap.legs])

    def along(
        self, track: Track, like: Section, times: Sequence[float], slack: float = _PUNCTUAL, drift: Array | float = 0.0
    ) -> Lap | None:
        """With a leg between each two of the `times` of a track, which repeats with this `drift`.

        The sections take their scale and symmetry from the one that they are `like`.
        """
        sections = []
        for time in times[:-1]:
            turns, within = divmod(time, track.duration)
            step, fraction = track.curve.locate(within)
            section = section_through(self.system, track, int(step), float(fraction), like.scale, like.symmetry)
            later = turns * track.duration if section.period else 0.0
            sections.append(evolve(section, point=section.point + turns * drift, time=section.time + later))
        return self._lap_from(sections, [(wait, slack * wait, len(track.curve)) for wait in np.diff(times)])

    def shortened(self, lap: Lap, like: Section, period: float, margin: float) -> Lap | None:
        """The part of a lap that takes this `period`. No leg starts within that share of it from the end."""
        starts = np.cumsum([0, *(leg.duration for leg in lap.legs[:-1])])
        return self.along(lap.track, like, [*starts[starts < (1 - margin) * period], period])

    def restarted(self, lap: Lap, time: float, like: Section, cuts: Sequence[float]) -> Lap | None:
        """A closed lap anew, from this time along it. Any `cuts`, and then its old start too, end its legs."""
        later = np.sort((np.array([0.0, *cuts] if cuts else []) - time) % lap.period) / lap.period
        margin = _CLEARANCE * np.diff([0.0, *cuts, lap.period]).min() / lap.period
        shares = [0.0, *later[(later > margin) & (later < 1 - margin)], 1.0]
        return self.along(lap.track, like, [time + share * lap.period for share in shares], drift=lap.drift)

    def gentle_times(self, track: Track, like: Section) -> list[float]:
        """Times after the track's start, clear of its events, between which no deviation grows much."""
        return self.gentle_parts(track, like)[0]

    def gentle_parts(self, track: Track, like: Section) -> tuple[list[float], list[Array]]:
        """The `gentle_times`, and matrices whose product has the multipliers of a closed track."""
        cuts, parts = Linearised(Derivatives(self.system, like.scale), track).gentle_parts(like.symmetry, _STRIDE)
        events, times = track.curve.edges[np.unique([0, *track.junctions, len(track.curve)])], []
        for time, leg in zip(track.curve.starts[cuts[1:]], np.diff(track.curve.starts[cuts]), strict=True):
            before, after = events[np.searchsorted(events, time, "right") + np.array([-1, 0])]
            margin = _CLEARANCE * min(after - before, leg)
            if margin > _PUNCTUAL * leg:
                times.append(float(np.clip(time, before + margin, after - margin)))
        return sorted(set(times)), parts

    def crossings(self, lap: Lap) -> tuple[Array, Array]:
        """The times and the states at which the lap crosses its first section, up to its end."""
        if len(lap.legs) == 1:
            return lap.legs[0].times, lap.legs[0].crossings
        times, states, began = [], [], 0.0
        for leg in lap.legs:
            self._start(leg.section, lap.section).advance(leg.section.time + leg.duration)
            events = self._run.crossings()
            times += [*(began + events.times - leg.section.time)]
            states += [*events.after]
            began += leg.duration
        count = int(np.searchsorted(times, (1 - _PUNCTUAL) * began))
        return np.array([*times[:count], began]), np.array([*states[:count], lap.legs[-1].crossings[-1]])

    def slopes(self, lap: Lap, chart: Chart) -> list[Array] | None:
        """For each leg, the derivative of its end by its start, in the chart's coordinates; None if not finite.

        The eigenvalues of their product are the multipliers.
        """
        blocks = []
        self.effort += sum(_OVERHEAD + derivative_cost(self.system) * leg.effort for leg in lap.legs)
        for leg, target, (start, end) in zip(
            lap.legs, lap.targets, itertools.pairwise([*chart.bases, chart.bases[0]]), strict=True
        ):
            try:
                ends = self._carried(leg, target, start)
            except HybridOscError:
                # The cycle can be found where the linearisation fails; the analyses that need it will say why.
                ends = self._differences(leg, target, start)
            if not np.isfinite(ends).all():
                return None
            blocks.append(end.T @ (ends / chart.scale).T)
        return blocks

    def _carried(self, leg: Leg, target: Section, basis: Array) -> Array:
        """As rows, where deviations along the basis meet the target."""
        scale, curve = target.scale, leg.track.curve
        (matrix,) = Linearised(Derivatives(self.system, scale), leg.track).parts()
        with np.errstate(all="ignore"):
            ends = target.symmetry.flat((matrix @ basis).T * scale)
            if target.normal is None:
                return ends
            velocity = target.symmetry.flat(curve.derivative().at(len(curve) - 1, 1.0))
            return ends - np.outer(ends @ target.normal, velocity) / (velocity @ target.normal)

    def _differences(self, leg: Leg, target: Section, basis: Array) -> Array:
        """The same as `_carried`, by central differences. A row is NaN if its shot does not arrive."""

        def end(kick: Array) -> Array:
            start = evolve(leg.section, point=leg.section.point + kick)
            other = self._leg(start, target, leg.duration, leg.window, leg.steps)
            return np.nan * kick if other is None else target.offset(other.crossings[-1])

        kicks = _NUDGE * basis.T * target.scale
        return np.reshape([(end(kick) - end(-kick)) / (2 * _NUDGE) for kick in kicks], kicks.shape)

    def _lap_from(self, sections: list[Section], plans: list[tuple[float, float, int]]) -> Lap | None:
        """With a leg from each section to the next. A plan is the duration, window and steps that it expects."""
        legs = zip(sections, [*sections[1:], sections[0]], plans, strict=True)
        return _lap_of(self._leg(start, target, *plan) for start, target, plan in legs)

    def _start(self, section: Section, target: Section) -> Run:
        return self._run.start(
            section.mode,
            section.point,
            section.time,
            magnitude=section.scale,
            section=target,
            keeps_sections=True,
            latches=section.latches,
        )

    def _leg(self, section: Section, target: Section, duration: float, window: float, steps: int) -> Leg | None:
        """One shot, to the first crossing of the target that is no more than `window` early."""
        run, began = self._start(section, target), section.time
        latest, most_steps = began + _LATEST * duration, steps_allowed(steps)
        with Trial(*DOMAIN_ERRORS) as trial:  # a trial point may lie where the model breaks down
            has_come = run.to_section(latest, after=began + duration - window, most_steps=most_steps)
        self.effort += _OVERHEAD + _KEPT * run.effort
        if trial.failure or not has_come:
            return None
        track = run.track()
        crossings = track.events.select(self.system.is_section[track.events.watchers])
        if section.period and abs(crossings.times[-1] - began - duration) > _PUNCTUAL * section.period:
            return None  # it was in another mode when it was due
        track = evolve(track, events=track.events.select(~self.system.is_section[track.events.watchers]))
        return Leg(
            section, track, crossings.times - began, crossings.after, run.extent, run.steps, run.effort, run.report
        )


def _lap_of(legs: Iterable[Leg | None]) -> Lap | None:
    """None at the first leg that fails, so that the later ones are not run."""
    whole = []
    for leg in legs:
        if leg is None:
            return None
        whole.append(leg)
    return Lap(tuple(whole))
