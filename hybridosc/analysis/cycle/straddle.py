"""Follows a strongly unstable orbit, which any one run leaves long before it comes round.

Starts on the two sides of such an orbit go different ways. So of a row of starts across it, the two neighbours that
part the most have it between them. The row is narrowed there until its ends stay together for a while, is carried
along by the motion, and is narrowed again. This is the straddle method of chaotic saddles, for one unstable direction.
"""

import math
from collections.abc import Iterator

import numpy as np
from attrs import evolve

from ...core.arrays import TINY, Array
from ...core.engine.run import Run
from ...core.engine.section import Section
from ...core.engine.track import Track
from ...core.errors import HybridOscError, TraceMismatch
from ...core.system.functions import DOMAIN_ERRORS
from ...core.system.system import System
from .planes import in_plane, section_through
from .transient import TOLERANCE

# Half the row's width, in units of the variables' sizes: round the guess, once narrowed, and once carried along.
_FAIR, _NARROW, _WIDE = 0.03, 1e-7, 1e-3
_ROW = np.linspace(-1, 1, 9)
_ZOOM = 3 / 8  # the next row covers the best gap and its two neighbours
_MOMENTS = np.linspace(0, 1, 49)[1:]  # of the horizon, at which the runs are compared
_CONTRAST = 2.5  # the best gap parts by so much more than most; until then, the horizon is too short
_MOST_ROWS = 60  # in one narrowing: fifteen would do, and the rest are for finding the horizon and the orbit
_MOST_STRIDES = 60  # each makes up for a growth of 1e4
_MOST_STEPS = 20_000  # in one run
_RUN_COST = 600  # of the work in Python, in the units of `Run.effort`


class Straddle:
    """`sizes` are those of the variables, and `allowance` is the effort that it may spend."""

    def __init__(self, system: System, start: Section, sizes: Array, allowance: float) -> None:
        self._system, self._sizes, self._allowance = system, sizes, allowance
        self._run = Run(system, TOLERANCE, keeps_steps=True)
        self._place = evolve(start, scale=sizes)
        rates = system.program.flows[start.mode](system.rows(start.point[None], start.latches))[0]
        self._horizon = system.timing.period or 1 / max(np.abs(rates / sizes).max(), TINY)

    def returns(self) -> Iterator[tuple[Track, Section, float]]:
        """The path so far, the section at its start, and a time at which it crosses that again."""
        if (width := self._most_telling_direction()) is None:
            return
        tracks, section, elapsed = [], None, 0.0
        for _ in range(_MOST_STRIDES):
            if (width := self._narrowed(width)) is None:
                return
            duration, end, width = self._carried(width)
            if not duration:
                return
            section = section or section_through(
                self._system, self._track(0, duration), 0, 0.0, self._sizes, end.symmetry
            )
            track = self._track(0, duration, section)
            is_crossing = self._system.is_section[track.events.watchers]
            tracks.append(evolve(track, events=track.events.select(~is_crossing)))
            for time in track.events.times[is_crossing]:
                yield Track.joined(tracks), section, elapsed + time - self._place.time
            self._place, elapsed = end, elapsed + duration

    def _track(self, shift: Array | float, duration: float, section: Section | None = None) -> Track:
        """As far as the motion gets."""
        place, run = self._place, self._run
        run.start(
            place.mode,
            place.point + shift,
            place.time,
            magnitude=self._sizes,
            section=section,
            keeps_sections=True,
            latches=place.latches,
            takes_any_side=True,
        )
        try:
            run.advance(place.time + duration, _MOST_STEPS)
        except TraceMismatch:
            raise
        except (HybridOscError, *DOMAIN_ERRORS):
            pass
        self._allowance -= _RUN_COST + run.effort
        return run.track()

    def _history(self, shift: Array) -> Array:
        """Bounded, so that every way of leaving, to infinity too, counts as one fate."""
        curve = self._track(shift, self._horizon).curve
        x = (
            curve(self._place.time + self._horizon * _MOMENTS)
            if len(curve)
            else self._place.point + 0 * _MOMENTS[:, None]
        )
        return np.arctan(np.nan_to_num(x - self._place.point) / self._sizes)

    def _most_telling_direction(self) -> Array | None:
        directions, middle = in_plane(self._place).T * self._sizes, self._history(0 * self._sizes)
        if not len(directions):
            return None
        effects = np.array([(self._history(_NARROW * direction) - middle).ravel() for direction in directions])
        return _FAIR * np.linalg.svd(effects, full_matrices=False)[0][:, 0] @ directions

    def _narrowed(self, width: Array) -> Array | None:
        """Moves the place to the middle of the narrow row, and gives half its width."""
        for _ in range(_MOST_ROWS):
            if np.abs(width / self._sizes).max() < _NARROW:
                return width
            if self._allowance < 0:
                return None
            partings = np.abs(np.diff([self._history(share * width) for share in _ROW], axis=0)).max(axis=2)
            early, whole = partings[:, : len(_MOMENTS) // 2].sum(axis=1), partings.sum(axis=1)
            best = int(np.argmax(whole))
            # The runs at the row's ends leave first, and the best gap wanders inwards until the horizon is long enough.
            if not (whole[best] > _CONTRAST * np.median(whole) and abs(best - np.argmax(early)) <= 1):
                self._horizon *= math.sqrt(2)
                continue
            self._place = evolve(self._place, point=self._place.point + _ROW[best : best + 2].mean() * width)
            width = width if best in (0, len(whole) - 1) else _ZOOM * width
        return None

    def _carried(self, width: Array) -> tuple[float, Section, Array]:
        """For how long the row's ends stay together, and the middle and half the width of the row then."""
        times, place = self._place.time + self._horizon * _MOMENTS, self._place
        tracks = [self._track(side * width, self._horizon) for side in (-1, 0, 1)]
        if not all(len(track.curve) for track in tracks):
            return 0.0, place, width
        low, middle, high = (track.curve(times) for track in tracks)
        is_together = np.abs((high - low) / self._sizes).max(axis=1) < 2 * _WIDE
        is_together &= times <= min(track.curve.edges[-1] for track in tracks)
        # At one moment an event may have come on one side alone; two in a row show that they have parted.
        has_parted = np.logical_or.accumulate(~is_together & ~np.roll(is_together, -1))
        if not len(moments := np.flatnonzero(is_together & ~has_parted)):
            return 0.0, place, width
        last = moments[-1]
        step, _ = tracks[1].curve.locate(times[last])
        end = evolve(
            place,
            mode=int(tracks[1].modes[step]),
            point=middle[last],
            latches=tracks[1].latches[step],
            time=times[last] if place.period else 0.0,
        )
        self._horizon /= 2
        return times[last] - place.time, end, (high - low)[last] / 2
