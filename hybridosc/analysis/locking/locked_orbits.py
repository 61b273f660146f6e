"""Periodic orbits of the forced model.

An orbit is labelled by how far through its period the forcing is when the orbit crosses the cycle's section.
For each such moment, Newton's method finds the crossing point and the forcing period that close the orbit.
"""

import math

import numpy as np
from scipy.optimize import minimize_scalar

from ...core.arrays import Array, wrap_signed
from ...core.engine.run import Run
from ...core.errors import HybridOscError, TraceMismatch
from ...core.periodic import distinct_phases
from ...core.system.functions import DOMAIN_ERRORS
from ...core.system.system import System
from ..cycle.planes import in_plane
from ..cycle.shooting import orbit_of
from .averaging import PhaseCoupling, function_of
from .full_model import TOLERANCE

_EVEN_MOMENTS = 40
_NUDGE = 1e-6
_LOST = "locked orbits near an edge cannot be found: the forcing is too strong, or an impulse meets a switch"
_UNSTABLE = "the locked orbit at an edge is unstable, so at this strength locking is lost before the edge"


class LockedOrbits:
    """The unknowns are the point within the section and, last, εΔ."""

    def __init__(self, coupling: PhaseCoupling, system: System, strength: float) -> None:
        self._coupling, self._strength = coupling, strength
        self._orbit = orbit_of(coupling.cycle)
        self._basis = in_plane(self._orbit.section)
        self._run = Run(system, TOLERANCE / 10)
        self._cycles, self._periods = coupling.ratio
        self._phase_per_moment = coupling.cycle.period * self._cycles / self._periods
        self._jacobian: Array | None = None
        self._solved: dict[float, Array] = {}
        self.worst_gap = 0.0

        flanks = function_of(coupling).flanks
        ranked = flanks.phases[np.argsort(flanks.values[:, 0]), 0]
        extremes = (self._orbit.section_phase - np.append(ranked[:8], ranked[-8:])) / self._phase_per_moment
        even = np.arange(_EVEN_MOMENTS * self._cycles) / (_EVEN_MOMENTS * self._cycles)
        self._moments = distinct_phases(np.round(np.append(even, extremes), 4), 1.0)
        self._detunings = np.array([self._detuning(moment) for moment in self._moments])
        for k in np.flatnonzero(np.isnan(self._detunings))[::-1]:  # now with solved neighbours on both sides
            self._detunings[k] = self._detuning(self._moments[k])

    def edge(self, sign: int) -> tuple[float, str]:
        """The greatest of sign · Δ, or NaN and the reason."""
        heights, moments = sign * self._detunings, self._moments
        expected = sign * np.array([self._predicted(moment) for moment in moments])
        if np.isnan(heights[expected >= expected.max() - 0.25 * np.ptp(expected)]).any():
            return math.nan, _LOST
        top, spread = np.nanmax(heights), np.nanmax(heights) - np.nanmin(heights)
        is_peak = ~(heights < np.roll(heights, 1)) & ~(heights < np.roll(heights, -1)) & (heights >= top - 0.1 * spread)
        peaks = [(top, moments[np.nanargmax(heights)])]
        for k in sorted(np.flatnonzero(is_peak), key=lambda k: -heights[k])[:6]:
            bounds = wrap_signed(moments[[k - 1, (k + 1) % len(moments)]] - moments[k], 1.0)
            best = minimize_scalar(
                lambda shift, k=k: -sign * self._detuning(moments[k] + shift), bounds=bounds, options={"xatol": 1e-8}
            )
            if np.isnan([best.fun, heights[k - 1], heights[(k + 1) % len(moments)]]).any():
                return math.nan, _LOST
            peaks.append((-best.fun, moments[k] + best.x))
        height, moment = max(peaks)
        if not self._is_stable_across(moment):
            return math.nan, _UNSTABLE
        return sign * float(height), ""

    def _predicted(self, moment: float) -> float:
        return -float(self._coupling(self._orbit.section_phase - moment * self._phase_per_moment))

    def _detuning(self, moment: float) -> float:
        unknowns = np.append(np.zeros(self._basis.shape[1]), self._strength * self._predicted(moment))
        if self._solved:
            nearest = min(self._solved, key=lambda other: abs((other - moment + 0.5) % 1 - 0.5))
            unknowns += self._solved[nearest]
            unknowns[-1] -= self._strength * self._predicted(nearest)
        miss, is_fresh = self._miss(unknowns, moment), False
        for _ in range(30):
            gap = np.abs(miss).max()
            if not gap > 10 * TOLERANCE:
                break
            if self._jacobian is None:
                nudged = [self._miss(unknowns + nudge, moment) for nudge in _NUDGE * np.eye(len(miss))]
                self._jacobian, is_fresh = np.nan_to_num((np.array(nudged) - miss).T / _NUDGE), True
            step = -np.linalg.lstsq(self._jacobian, miss)[0]
            for share in (1.0, 0.3, 0.1) if is_fresh else (1.0,):
                if np.abs(new_miss := self._miss(unknowns + share * step, moment)).max() < gap:
                    unknowns, miss = unknowns + share * step, new_miss
                    break
            else:
                if is_fresh:
                    break
            if not np.abs(miss).max() < 0.2 * gap:
                self._jacobian = None
            is_fresh = False
        if not (gap := float(np.abs(miss).max())) < max(10 * TOLERANCE, min(1e-8, 1e-5 * self._strength)):
            self._jacobian = None
            return math.nan
        self._solved[moment], self.worst_gap = unknowns, max(self.worst_gap, gap)
        return float(unknowns[-1] / self._strength)

    def _miss(self, unknowns: Array, moment: float) -> Array:
        """How far the orbit is from closing: within the section, and in time as a share of the whole."""
        section, run = self._orbit.section, self._run
        if not abs(unknowns[-1]) < 0.9:
            return np.full(len(unknowns), np.nan)
        period = self._phase_per_moment / (1 - unknowns[-1])
        start, whole = section.point + section.scale * (self._basis @ unknowns[:-1]), self._periods * period
        due = moment * period + whole
        run.stretch(period)
        run.start(section.mode, start, moment * period, magnitude=section.scale, section=section)
        try:
            if run.to_section(due + self._orbit.window, after=due - self._orbit.window):
                return np.append(
                    self._basis.T @ (section.symmetry.reduced(run.x - start) / section.scale), (run.t - due) / whole
                )
        except TraceMismatch:
            raise
        except (HybridOscError, *DOMAIN_ERRORS):
            pass
        return np.full(len(unknowns), np.nan)

    def _is_stable_across(self, moment: float) -> bool:
        """At an edge one multiplier is 1. The others must be smaller, or the edge is never reached."""
        unknowns, size = self._solved[moment], self._basis.shape[1] + 1
        miss, columns = self._miss(unknowns, moment), []
        for nudge in _NUDGE * np.eye(size):
            columns.append(self._miss(unknowns + np.append(nudge[:-1], 0), moment + nudge[-1] * self._periods) - miss)
        multipliers = np.linalg.eigvals(np.eye(size) + np.nan_to_num(np.array(columns).T / _NUDGE, nan=1e9))
        return bool(np.all(np.abs(multipliers[np.argsort(np.abs(multipliers - 1))[1:]]) < 1))
