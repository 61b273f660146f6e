"""H, the mean effect of one unit on another's rate, with its corners and its jumps told from mere breaks."""

from functools import cached_property

import numpy as np
from attrs import frozen

from ...core.arrays import Array, wrap_signed
from ...core.curves import Curve
from ...core.fitting import fit, gauss_rule
from ...core.model.coupling import Coupling, Pulse, with_modes
from ...core.periodic import SAME_PHASE, PeriodicCurve
from ..averaged.phase_function import JUMP
from ..cycle.shooting import orbit_of
from ..response.phase_response import PhaseResponse, curve_of
from .arrivals import Meeting
from .slopes import ENDS, EndSlopes

TIED = 1e-7  # of the period: a difference so near to a corner is at it. Newton's method places one far closer
_SLOPE_NOISE = 100  # times H's noise per period: differentiating a piece's 16 terms magnifies its error about so
_MARGIN = 2  # on a slope's estimated error, which is the gap between two values that are both in error
SLOPE_LIMIT = 1e-4  # of a slope's relative error, as for H's own residuals
_SELF_TOLERANCE, _SELF_ORDER = 1e-11, 8  # of the fit of a unit's effect on itself, and Gauss's rule for its 16 terms


def stretched(periodic: PeriodicCurve, period: float) -> PeriodicCurve:
    """A gain of phase as a function of phase, with both in a unit of time that makes its period the given one."""
    curve, factor = periodic.curve, period / periodic.period
    return PeriodicCurve(
        Curve(factor * curve.starts, factor * curve.widths, factor * curve.coefficients), period, periodic.breaks
    )


@frozen(eq=False)
class Interaction:
    """H as a function of the receiver's lead. Values of it that differ by less than `noise` cannot be told apart."""

    periodic: PeriodicCurve
    noise: float
    ends: EndSlopes
    meetings: tuple[Meeting, ...]

    @cached_property
    def slope(self) -> PeriodicCurve:
        return PeriodicCurve(self.periodic.curve.derivative(), self.periodic.period, self.periodic.breaks)

    @property
    def slope_noise(self) -> float:
        return _SLOPE_NOISE * self.noise / self.periodic.period

    @cached_property
    def height(self) -> float:
        """The size of H."""
        return float(np.abs(self.periodic.curve.at(np.arange(len(self.periodic.curve)), 0.5)).max())

    @property
    def least_slope(self) -> float:
        """What the error of a smaller slope is measured against."""
        return max(self.height / self.periodic.period, self.slope_noise / SLOPE_LIMIT)

    @cached_property
    def steepness(self) -> float:
        """The size of H's slopes; where it is flat, that of H itself per period."""
        slopes = self.slope.curve.at(np.arange(len(self.periodic.curve)), 0.5)
        return float(max(np.abs(slopes).max(), self.height / self.periodic.period))

    @cached_property
    def jumps(self) -> list[tuple[float, float]]:
        """Where H jumps, and by how much."""
        places, sizes = self.periodic.break_phases, self.periodic.jumps
        return [(place, size) for place, size in zip(places, sizes, strict=True) if abs(size) > JUMP * self.noise]

    @cached_property
    def _joints(self) -> list[tuple[float, Array, Array]]:
        """Each break, and the lead 0, with the slopes just below and above it and their errors.

        Slopes that agree within their errors make no corner, and the better one stands for both.
        """
        joints = []
        for piece in np.union1d(self.periodic.breaks, [0]):
            slopes, errors = (each[[1, 0], [piece - 1, piece]] for each in self.ends)
            errors = _MARGIN * errors
            if np.ptp(slopes) <= errors.sum() + 2 * self.slope_noise:
                slopes, errors = np.full(2, slopes[errors.argmin()]), np.full(2, errors.max())
            joints.append((float(self.periodic.curve.starts[piece]), slopes, errors))
        return joints

    @property
    def corners(self) -> Array:
        return np.array([place for place, slopes, _ in self._joints if np.ptp(slopes)])

    @cached_property
    def _piece_errors(self) -> Array:
        """Of each piece's slope, at the worse of its ends."""
        misses = self.slope.curve.at(np.arange(len(self.slope.curve)), ENDS) - self.ends.values
        return _MARGIN * np.maximum(np.abs(misses), self.ends.errors).max(axis=0)

    def side_slopes(self, leads: Array) -> tuple[Array, Array]:
        """H' just below and just above each lead, in two rows, and its errors. The rows are equal but at a corner."""
        period, (pieces, fractions) = self.periodic.period, self.slope.locate(leads)
        slopes = np.tile(self.slope.curve.at(pieces, fractions), (2, 1))
        # By Bernstein's inequality, the slope of a polynomial error is that much less away from the ends.
        inside = np.maximum(1, self.slope.curve.coefficients.shape[1] * np.sqrt(fractions * (1 - fractions)))
        errors = np.tile(self._piece_errors[pieces] / inside, (2, 1))
        near = max(TIED * period, JUMP * self.noise / self.steepness)  # a rough H cannot place a pattern so closely
        for place, sides, doubts in self._joints:
            is_tied = np.abs(wrap_signed(leads - place, period)) < (near if np.ptp(sides) else TIED * period)
            slopes[:, is_tied], errors[:, is_tied] = sides[:, None], doubts[:, None]
        return slopes, errors

    def bends(self, leads: Array) -> Array:
        """|H''| just below and just above each lead, in two rows."""
        bend, period = self.slope.curve.derivative(), self.slope.period
        return np.abs([bend((leads + side * TIED * period) % period) for side in (-1, 1)])

    def ramps(self, leads: Array, gains: Array, width: float) -> list[tuple[float, Array, Array]]:
        """Each jump as a ramp of this width: its size, how far along it each lead is, and whether that is past it.

        A ramp is centred on its jump, as in Filippov's rule. But a pulse that is absorbed leaves its sender ahead, so
        that the pulses to the sender all come after its switch. For such a link the ramp ends at the jump.
        """
        period, ramps = self.periodic.period, []
        for place, size in self.jumps:
            absorbed = [each.absorbs & (gains * each.reach > 0) for each in self._at(place)]
            is_absorbed = bool(absorbed) and np.all(absorbed, axis=0)
            past = wrap_signed(leads - place, period)
            ramps.append((size, past / width + np.where(is_absorbed, 1, 0.5), past >= -SAME_PHASE * period))
        return ramps

    def _at(self, place: float) -> list[Meeting]:
        period = self.periodic.period
        return [each for each in self.meetings if abs(wrap_signed(each.lead - place, period)) < TIED * period]

    def fires(self, leads: Array, gains: Array, absorbs: bool) -> bool:
        """Whether a pulse on a jump fires its receiver, which then stays behind (it `absorbs`) or else overtakes."""
        period = self.periodic.period
        return any(
            np.any((np.abs(wrap_signed(leads - place, period)) < TIED * period) & (gains * each.reach > 0))
            for place, _ in self.jumps
            for each in self._at(place)
            if each.absorbs == absorbs
        )

    def ramped(self, leads: Array, gains: Array, width: float) -> Array:
        """H, with such a ramp for each jump."""
        ramps = self.ramps(leads, gains, width)
        return self.periodic(leads) + sum(size * (along.clip(0, 1) - is_past) for size, along, is_past in ramps)

    def on_itself(self, response: PhaseResponse, coupling: Coupling) -> float:
        """The effect of a unit's link to itself. Its own pulse comes just after its reset.

        A function is given the same state twice, which on a jump of H is neither of the two sides.
        """
        if isinstance(coupling, Pulse) or all(place for place, _ in self.jumps):
            return float(self.periodic(0.0))
        cycle, z, function = response.cycle, curve_of(response), with_modes(coupling)

        def gain(phases: Array) -> Array:
            states = zip(cycle.mode(phases), cycle(phases), strict=True)
            return np.sum(z(phases) * [function(mode, x, mode, x.copy()) for mode, x in states], axis=1)

        curve, _ = fit(gain, orbit_of(cycle).track.curve.edges, _SELF_TOLERANCE, in_the_mean=True)
        phases, weights = gauss_rule(curve.edges, _SELF_ORDER)
        return float(weights @ curve(phases)) * self.periodic.period / cycle.period**2
