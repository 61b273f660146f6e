"""Γ(ψ), the mean of Z·p, integrated between the breakpoints of both so that its corners stay sharp."""

from collections.abc import Callable
from copy import copy
from functools import partial

import numpy as np
from attrs import frozen

from ...core.arrays import EPSILON, GOLDEN, Array
from ...core.fitting import fit, gauss_rule
from ...core.periodic import PeriodicCurve, distinct_phases
from ..base import require_small
from ..cycle.shooting import LimitCycle, orbit_of
from ..response.phase_response import PhaseResponse, curve_of, require_known
from .phase_function import PhaseFunction
from .pushes import require_averageable
from .signals import Signal

_BATCH = 400_000  # values of Z that are held at once: a few megabytes, and enough to hide Python's part
_STRONGEST = 3  # trials of the rule, where the integrand is largest
_LIMIT = 1e-4  # of the residuals: well below the error of first-order averaging at any usual strength
_ROUNDING = 30 * EPSILON  # of a period, in where a pulse ends: for a narrow one, that limits its integral
_ROUGH_DATA = 1e-7  # each of many samples gives Γ a slight corner, and resolving those would only chase their spacing
_ADVICE = (
    "Γ has more detail than can be resolved, as when two bursts meet spike by spike. If a forcing jumps, "
    "list that in its breakpoints, and avoid a jump that depends on both the state and the time."
)
_COUPLING_ADVICE = (
    "H has more detail than can be resolved. Either two bursts meet spike by spike, or the coupling has a jump or a "
    "corner whose place depends on both units, as sign(other - own) has. Smooth that, as by tanh, or let it depend on "
    "one unit alone."
)

# The relative error that is asked of Γ, which can be no better than Z.
_OVER_Z = 10  # times Z's residual, which measures only its part along the flow
_FINEST, _COARSEST = 1e-11, 1e-7  # the integrator's own error; and a bound that keeps a rough Z's Γ well within _LIMIT
_LEAST_SCALE = 0.1  # of the mean of |Z·p|: where that all but cancels, Γ is not resolved relative to what is left
_NOISE = 30  # times the estimated error, so that no ripple of the fit is taken for a fixed point

# Nodes of the quadrature, times pieces of Γ, that may be spent. A forcing that reads the state is called at each.
_MOST_WORK, _MOST_CALLED_WORK = 1e6, 1e5
_LEAST_PIECES = 60  # beside one for each corner, whatever they cost; a smooth Γ needs far fewer
_FEW_PIECES, _MOST_MESH_PIECES = 24, 200  # a curve with the first gains little by a new mesh; the second bounds that

_FIRST_ORDER, _HIGHER_ORDERS = 4, (8, 12, 20, 40)  # of Gauss's rule: far enough apart for one to check the last
_TRIALS = GOLDEN * np.arange(1, 8) % 1  # of the period


@frozen(eq=False)
class Gains:
    """The phase that a unit of each component of a signal gains along a `cycle`. For a push, the `curve` is Z.

    A parameter in a guard or a reset also gains some `at_once`, at each break of the curve. `error` is relative.
    `require_known(is_needed)` raises if a component that is needed was not measured.
    """

    cycle: LimitCycle
    curve: PeriodicCurve
    error: float
    at_once: Array | None = None
    require_known: Callable[[Array], None] = lambda _: None


def correlate(
    response: PhaseResponse, signal: Signal, ratio: tuple[int, int]
) -> tuple[PhaseFunction, dict[str, float]]:
    """Γ for n cycles to m periods of the signal, and its residuals."""
    return fitted(integral_of(response, signal, ratio))


def integral_of(response: PhaseResponse, signal: Signal, ratio: tuple[int, int]) -> "Integral":
    """Γ, to be integrated anew at each ψ. It has its full accuracy once it has been `fitted`."""
    require_averageable(signal, response.cycle)
    error = response.residuals.get("normalisation", 0.0)
    return Integral(
        Gains(response.cycle, curve_of(response), error, None, partial(require_known, response)), signal, ratio
    )


def average(gains: Gains, signal: Signal, ratio: tuple[int, int]) -> tuple[PhaseFunction, dict[str, float]]:
    """The same, for any gains."""
    return fitted(Integral(gains, signal, ratio))


def fitted(integral: "Integral") -> tuple[PhaseFunction, dict[str, float]]:
    """Γ as a curve, and its residuals."""
    gains, signal, cycles, periods = integral.gains, integral.signal, integral.cycles, integral.periods
    advice = _COUPLING_ADVICE if signal.is_coupling else _ADVICE
    resolution = float(np.clip(_OVER_Z * gains.error, _FINEST, _COARSEST))
    resolution = max(resolution, _ROUGH_DATA * signal.has_unlisted_corners)
    period = gains.cycle.period
    switches = np.concatenate([gains.cycle.switch_phases, gains.curve.break_phases, signal.phase_breaks * period])
    times = np.array([*signal.breaks, *(t for t, _ in signal.impulses)])[:, None] + np.arange(periods)
    corners = distinct_phases(switches[:, None] - times.ravel() * cycles * period / periods, period)
    size, quadrature = integral.choose_rule(resolution, corners)
    resolution = max(resolution, _ROUNDING * integral.peak / size)
    require_small({"quadrature": quadrature}, _LIMIT, advice)
    affordable = int((_MOST_CALLED_WORK if signal.reads_state else _MOST_WORK) / integral.nodes)
    curve, error = PeriodicCurve.fitted(
        integral,
        period,
        corners,
        max(resolution, quadrature),
        most_pieces=len(corners) + max(_LEAST_PIECES, affordable),
        scale=_LEAST_SCALE * size,
    )
    residuals = {"quadrature": quadrature, "interpolation": error}
    require_small(residuals, _LIMIT, advice)
    height = max(_LEAST_SCALE * size, np.abs(curve.curve.coefficients).max())
    return PhaseFunction(curve, _NOISE * max(resolution, quadrature, error) * height), residuals


def smooth_mesh(curve: PeriodicCurve) -> Array:
    """Few phases, between which a curve of many pieces is as good as one polynomial in an integral."""
    if len(curve.curve) <= _FEW_PIECES:
        return curve.curve.edges
    edges = np.unique([0, *curve.break_phases, curve.period])
    return fit(curve.curve, edges, _FINEST, most_pieces=len(edges) + _MOST_MESH_PIECES, in_the_mean=True)[0].edges


class Integral:
    """Γ at any ψ, by Gauss's rule between the places where a piece of Z or of the signal ends."""

    def __init__(self, gains: Gains, signal: Signal, ratio: tuple[int, int]) -> None:
        self.gains, self.z, self.orbit, self.signal = gains, gains.curve, orbit_of(gains.cycle), signal
        self.cycles, self.periods = ratio
        self.phase_mesh = smooth_mesh(self.z)
        if signal.reads_state:
            self.phase_mesh = np.union1d(self.phase_mesh, signal.phase_mesh * self.z.period)
        self.time_mesh = np.unique(signal.mesh[:, None] + np.arange(self.periods)) / self.periods
        self.order, self.peak = _FIRST_ORDER, 0.0  # the second is the largest |Z·p| so far

    @property
    def nodes(self) -> int:
        return self.order * (len(self.time_mesh) + self.cycles * len(self.phase_mesh))

    def finer(self) -> "Integral":
        """The same by a rule of the next order, whose error is another."""
        other = copy(self)
        other.order += 1
        return other

    def choose_rule(self, tolerance: float, corners: Array) -> tuple[float, float]:
        """Raise the order until it no longer matters. Returns the mean of |Z·p|, and the error relative to it."""
        trials = self.z.period * _TRIALS
        # A narrow window meets a narrow gate only between two corners, and other trials would agree on zero.
        between = (corners + np.diff(corners, append=corners[:1] + self.z.period) / 2) % self.z.period
        places = np.append(corners, between)
        sizes = self._summed(places, np.abs) if self.signal.reads_state and len(places) else places[:0]
        trials = np.append(trials, places[np.argsort(-sizes)[:_STRONGEST]])
        terms = self._terms(trials)
        size = float(np.abs(terms).sum(axis=1).mean()) or 1.0
        for order in _HIGHER_ORDERS:
            coarser, self.order = self.order, order
            finer = self._terms(trials)
            if (error := float(np.abs(finer.sum(axis=1) - terms.sum(axis=1)).max() / size)) < tolerance:
                self.order = coarser
                break
            terms = finer
        return size, error

    def __call__(self, psi: Array) -> Array:
        return self._summed(psi, np.positive)

    def _summed(self, psi: Array, each: np.ufunc) -> Array:
        """The sum of `each` of the terms, for every ψ, in batches that bound the memory."""
        batches = np.array_split(psi, min(len(psi), 1 + len(psi) * self.nodes * len(self.orbit.scale) // _BATCH))
        return np.concatenate([each(self._terms(batch)).sum(axis=1) for batch in batches])

    def _terms(self, psi: Array) -> Array:
        """The terms of the quadrature for each ψ, over the common period taken as 1."""
        period, psi = self.z.period, psi[:, None]
        meetings = ((self.phase_mesh[:-1] - psi) % period / period)[..., None] + np.arange(self.cycles)
        edges = np.hstack([meetings.reshape(len(psi), -1) / self.cycles, np.tile(self.time_mesh, (len(psi), 1))])
        times, weights = gauss_rule(np.sort(edges), self.order)
        phases = ((self.cycles * period * times + psi) % period).ravel()
        place = self.orbit.track.curve.locate(phases)
        x = self.orbit.track.curve.at(*place) if self.signal.reads_state else phases
        pushes = self.signal.values((self.periods * times.ravel()) % 1, self.orbit.track.modes[place[0]], x)
        self.gains.require_known(np.any([pushes.any(axis=0), *(kick for _, kick in self.signal.impulses)], axis=0))
        products = np.einsum("kn,kn->k", self.z.curve(phases), pushes).reshape(times.shape)
        self.peak, terms = max(self.peak, np.abs(products).max()), [products * weights]
        for time, kick in self.signal.impulses:
            arrivals = psi + self.cycles * period * (time + np.arange(self.periods)) / self.periods
            terms.append(self.z.curve(arrivals % period) @ kick / self.periods)
        if self.gains.at_once is not None:
            passes = (((self.z.break_phases - psi) % period / period)[..., None] + np.arange(self.cycles)) / self.cycles
            anywhere = np.full(passes.size, self.orbit.track.modes[0])  # such a signal depends on the time alone
            values = self.signal.values((self.periods * passes.ravel()) % 1, anywhere, passes.ravel())
            gained = np.einsum("pbcn,bn->pbc", values.reshape(*passes.shape, values.shape[-1]), self.gains.at_once)
            terms.append(gained.reshape(len(psi), -1) / (self.cycles * period))
        return np.hstack(terms)
