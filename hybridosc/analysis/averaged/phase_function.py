"""A periodic function of the phase difference, and the motion ψ' = Δ + Γ(ψ) that it governs."""

import math
from functools import cached_property

import numpy as np
from attrs import frozen
from numpy.polynomial import chebyshev
from scipy.integrate import tanhsinh
from scipy.interpolate import CubicHermiteSpline
from scipy.optimize import brentq

from ...core.arrays import Array, wrap_signed
from ...core.fitting import gauss_rule
from ...core.periodic import SAME_PHASE, PeriodicCurve

_INTERVAL = 1e-2  # of the period: a root, even a triple one, is within the noise of zero for less than this
_NEGLIGIBLE = 1e-6  # of the noise: a series' last terms below this would only spoil its roots
_REAL = 1e-9  # an imaginary part of a root that is rounding
JUMP = 10  # times the noise: the two sides of a mere corner may each be out by that noise
_ROOT_TOLERANCE = 1e-15  # of a piece: a root is placed to rounding
_LEAST_LEVEL = 5  # of the tanh-sinh rule, some 500 nodes: two coarser levels may agree while both miss a narrow peak
_TIME_TOLERANCE = 1e-10  # relative, of a slip's time: about the accuracy of Γ at its best

# The grid of ψ on which `follow` finds the time. It is even, and graded towards where the motion is slow.
_EVEN_POINTS = 400  # a cubic's error falls as the fourth power of the spacing, so it is then far below averaging's
_GRADED = np.geomspace(SAME_PHASE, 1, 100)  # of the period: each a quarter further, so the speed changes little
_BOTTLENECKS = 8  # of the flanks' ends, the slowest, get such a grading; each costs 200 points
_GRID_DIGITS = 11  # of the period: merges points that only rounding keeps apart, and none of the graded ones
_GAUSS_ORDER = 3  # between two points: exact to degree 5, which is more than the cubic keeps


@frozen
class FixedPoint:
    """A locked phase difference. It can attract from one side alone, and it can sit on a jump of Γ.

    Attributes
    ----------
    phase : float
        The phase difference ψ, in time units, in [0, T).
    attracts_from_below, attracts_from_above : bool
        Whether ψ moves towards it from just below, and from just above.
    on_jump : bool
        Whether Γ jumps here, so that Δ + Γ changes sign without passing zero.
    ends_interval : bool
        Where a whole interval is at rest, as while input is lost, its two ends are given, each with this set.

    Examples
    --------
    Impulses on the leaky neuron give Γ = exp(ψ) / 1.7, which falls only at its jump.

    >>> gamma = ho.Averaging(ho.Impulses([1.0])).run(ho.load_model("leaky_integrate_and_fire"))
    >>> [(round(point.phase, 4), point.kind, point.on_jump) for point in gamma.fixed_points(-2.0)]
    [(0.0, 'stable', True), (1.2238, 'unstable', False)]
    """

    phase: float
    attracts_from_below: bool
    attracts_from_above: bool
    on_jump: bool
    ends_interval: bool = False

    @property
    def stable(self) -> bool:
        """Whether it attracts from both sides."""
        return self.attracts_from_below and self.attracts_from_above

    @property
    def kind(self) -> str:
        """One of "stable", "half-stable" and "unstable", as it attracts from two sides, one or none."""
        return ("unstable", "half-stable", "stable")[self.attracts_from_below + self.attracts_from_above]


@frozen(eq=False)
class Flanks:
    """The stretches on which the function is monotonic, in order. Each lies within one of the curve's `pieces`.

    The `fractions` of that piece, the `phases` and the `values` have a column for each end.
    """

    pieces: Array
    fractions: Array
    phases: Array
    values: Array


@frozen(eq=False)
class PhaseFunction:
    """Γ, as a curve. Values of it that differ by less than `noise` cannot be told apart."""

    periodic: PeriodicCurve
    noise: float

    @cached_property
    def flanks(self) -> Flanks:
        curve, pieces, fractions = self.periodic.curve, [], []
        for index, series in enumerate(curve.coefficients):
            roots = chebyshev.chebroots(chebyshev.chebder(chebyshev.chebtrim(series, _NEGLIGIBLE * self.noise)))
            turns = np.unique([0, 1, *((1 + roots[(np.abs(roots.imag) < _REAL) & (np.abs(roots.real) < 1)].real) / 2)])
            pieces += [index] * (len(turns) - 1)
            fractions += np.column_stack([turns[:-1], turns[1:]]).tolist()
        piece, fraction = np.array(pieces), np.array(fractions)
        phases = curve.starts[piece, None] + fraction * curve.widths[piece, None]
        return Flanks(piece, fraction, phases, curve.at(piece[:, None], fraction))

    @property
    def locking_range(self) -> tuple[float, float]:
        return -float(self.flanks.values.max()), -float(self.flanks.values.min())

    @property
    def spread(self) -> float:
        return float(np.ptp(self.flanks.values))

    def fixed_points(self, detuning: float) -> list[FixedPoint]:
        """Where Δ + Γ changes sign, on a flank or across a jump, or comes within the noise of zero."""
        rates, phases = self.flanks.values.ravel() + detuning, self.flanks.phases.ravel()
        moving, period = np.flatnonzero(np.abs(rates) > self.noise), self.periodic.period
        points = []
        for below, above in zip(moving, np.roll(moving, -1), strict=True):
            between = (below + 1 + np.arange((above - below - 1) % len(rates))) % len(rates)
            rises, falls = bool(rates[below] > 0), bool(rates[above] < 0)
            if len(between) and _INTERVAL * period < np.sum(np.diff(phases[between]).clip(0)):
                first, last = phases[between[[0, -1]]]
                points += [self._point(first, rises, False, True), self._point(last, False, falls, True)]
                continue
            if len(between):
                phase = phases[between[np.argmin(np.abs(rates[between]))]]
            elif rates[below] * rates[above] > 0:
                continue
            else:
                # An odd index is the last end of a flank, so the sign changes across a jump.
                phase = phases[above] if below % 2 else self._root(int(below) // 2, detuning)
            points.append(self._point(phase, rises, falls, False))
        return sorted(points, key=lambda point: point.phase)

    def _point(self, phase: float, from_below: bool, from_above: bool, ends_interval: bool) -> FixedPoint:
        phase = float(phase) if phase < self.periodic.period * (1 - SAME_PHASE) else 0.0
        is_jump = abs(self.periodic(phase) - self.periodic(phase, "before")) > JUMP * self.noise
        return FixedPoint(phase, from_below, from_above, bool(is_jump), ends_interval)

    def _root(self, flank: int, detuning: float) -> float:
        curve, piece = self.periodic.curve, self.flanks.pieces[flank]
        fraction = brentq(lambda f: curve.at(piece, f) + detuning, *self.flanks.fractions[flank], xtol=_ROOT_TOLERANCE)
        return curve.starts[piece] + fraction * curve.widths[piece]

    def turn_time(self, detuning: float) -> float:
        """The integral of dψ / |Δ + Γ| over a period; infinite where there is a fixed point."""
        lowest, highest = self.locking_range
        if lowest <= detuning <= highest:
            return math.inf
        curve, flanks = self.periodic.curve, self.flanks
        # The integrand peaks at the flanks' ends, which is where this rule puts its nodes.
        times = tanhsinh(
            lambda fraction, piece: 1 / np.abs(detuning + curve.at(piece.astype(int), fraction)),
            *flanks.fractions.T,
            args=(flanks.pieces,),
            minlevel=_LEAST_LEVEL,
            rtol=_TIME_TOLERANCE,
        ).integral
        return float(np.nan_to_num(times) @ curve.widths[flanks.pieces])

    def follow(self, start: float, detuning: float, times: Array) -> Array:
        """ψ at `times`, not wrapped. Time is found as a function of ψ, so that jumps and corners do no harm."""
        period, rate = self.periodic.period, detuning + float(self.periodic(start))
        ways = [wrap_signed(point.phase - start, period) for point in self.fixed_points(detuning)]
        if abs(rate) <= self.noise or any(abs(way) < SAME_PHASE * period for way in ways):
            return np.full(len(times), start)
        heading = math.copysign(1, rate)
        length = min((heading * way % period for way in ways), default=period)
        turns = heading * (self.flanks.phases[:, 0] - start) % period
        slowest = turns[np.argsort(np.abs(detuning + self.flanks.values[:, 0]))[:_BOTTLENECKS]]
        graded = _GRADED * period
        grid = np.concatenate(
            [
                np.linspace(0, length, _EVEN_POINTS),
                turns,
                length - graded,
                np.ravel(slowest[:, None] + [*graded, *-graded]),
            ]
        )
        last = length - SAME_PHASE * period * bool(ways)  # a fixed point may take for ever to reach
        grid = np.unique(np.round(grid[(grid >= 0) & (grid <= last)] / period, _GRID_DIGITS)) * period

        def speed(way: Array) -> Array:
            return np.maximum(heading * (detuning + self.periodic.curve((start + heading * way) % period)), self.noise)

        nodes, weights = gauss_rule(grid, _GAUSS_ORDER)
        arrivals = np.append(0, np.cumsum((weights / speed(nodes)).reshape(-1, _GAUSS_ORDER).sum(axis=1)))
        rounds, rest = (0, np.minimum(times, arrivals[-1])) if ways else np.divmod(times, arrivals[-1])
        distinct = np.append(True, np.diff(arrivals) > 0)
        way = CubicHermiteSpline(arrivals[distinct], grid[distinct], speed(grid[distinct]))(rest)
        return start + heading * (rounds * period + np.clip(way, 0, length))
