"""H, the mean effect of one unit on another's rate, with its corners and its jumps told from mere breaks."""

from functools import cached_property

import numpy as np
from attrs import frozen

from ...core.arrays import Array, Side, wrap_signed
from ...core.curves import Curve
from ...core.fitting import fit, gauss_rule
from ...core.model.coupling import Coupling, Pulse, with_modes
from ...core.periodic import SAME_PHASE, PeriodicCurve
from ..averaged.phase_function import JUMP
from ..cycle.shooting import orbit_of
from ..response.phase_response import PhaseResponse, curve_of
from .arrivals import Meeting

TIED = 1e-7  # of the period: a difference so near to a corner is at it. Newton's method places one far closer
_SLOPE_NOISE = 100  # times H's noise per period: differentiating a piece's 16 terms magnifies its error about so
_MOST_CORNER_NOISE = 1e-4  # of the steepest slope: the narrowest piece may not hide a corner that is larger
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
    meetings: tuple[Meeting, ...]

    @cached_property
    def slope(self) -> PeriodicCurve:
        return PeriodicCurve(self.periodic.curve.derivative(), self.periodic.period, self.periodic.breaks)

    @property
    def slope_noise(self) -> float:
        return _SLOPE_NOISE * self.noise / self.periodic.period

    @cached_property
    def steepness(self) -> float:
        """The size of H's slopes; where it is flat, that of H itself per period."""
        pieces = np.arange(len(self.periodic.curve))
        slopes, values = self.slope.curve.at(pieces, 0.5), self.periodic.curve.at(pieces, 0.5)
        return float(max(np.abs(slopes).max(), np.abs(values).max() / self.periodic.period))

    @cached_property
    def jumps(self) -> list[tuple[float, float]]:
        """Where H jumps, and by how much."""
        places, sizes = self.periodic.break_phases, self.periodic.jumps
        return [(place, size) for place, size in zip(places, sizes, strict=True) if abs(size) > JUMP * self.noise]

    @cached_property
    def corners(self) -> Array:
        """The breaks at which the two slopes differ by more than their errors, which grow as a piece narrows."""
        widths, breaks = self.periodic.curve.widths, self.periodic.breaks
        errors = _SLOPE_NOISE * self.noise / np.minimum(widths[breaks], widths[breaks - 1])
        is_corner = np.abs(self.slope.jumps) > np.minimum(errors, _MOST_CORNER_NOISE * self.steepness)
        return self.periodic.break_phases[is_corner]

    def side_slopes(self, leads: Array) -> Array:
        """H' just below and just above each lead, in two rows. They are equal but at a corner."""
        period, slopes = self.periodic.period, np.tile(self.slope(leads), (2, 1))
        sides: tuple[Side, Side] = ("before", "after")
        for place in self.corners:
            # A rough H cannot place a pattern so closely.
            is_tied = np.abs(wrap_signed(leads - place, period)) < max(
                TIED * period, JUMP * self.noise / self.steepness
            )
            slopes[:, is_tied] = [[self.slope(place, side)] for side in sides]
        return slopes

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

    def scrambles(self, leads: Array, gains: Array) -> bool:
        """Whether a pulse on a jump fires its receiver, which then overtakes. H does not tell what comes of that."""
        period = self.periodic.period
        return any(
            np.any((np.abs(wrap_signed(leads - place, period)) < TIED * period) & (gains * each.reach > 0))
            for place, _ in self.jumps
            for each in self._at(place)
            if not each.absorbs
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
