"""The phase response from the adjoint equation."""

from typing import Any

import numpy as np
from attrs import frozen

from ...core.arrays import Array
from ...core.derivatives.along import rates_along
from ...core.derivatives.monodromy import Monodromy
from ...core.derivatives.propagation import CLEAN, TOLERANCES, Sweep
from ...core.periodic import PeriodicCurve
from ..base import Analysis, require_small, settings_of
from ..cycle.shooting import LimitCycle, orbit_of
from ..cycle.stability import ADVICE, linearise, require_stable
from .phase_response import PhaseResponse

_SHIFT = 1e-9  # off the trivial multiplier: clear of rounding, and far nearer to it than to any other


@frozen(kw_only=True, eq=False, repr=False, slots=False)
class AdjointResponse(PhaseResponse):
    _solution: PeriodicCurve

    def _curve(self) -> PeriodicCurve:
        return self._solution


@frozen
class AdjointPRC(Analysis):
    """Solves Z' = -DFᵀ Z between switches and Z(before) = Cᵀ Z(after) at each, with Z·F = 1.

    One backward pass from the monodromy matrix's left eigenvector is periodic already, and no saltation
    matrix C is inverted. Z is normalised once, so the drift of Z·F is a true check.
    """

    def run(self, subject: Any) -> PhaseResponse:
        cycle = LimitCycle.of(subject)
        orbit = orbit_of(cycle)
        derivatives, monodromy = linearise(cycle)
        require_stable(np.abs(monodromy.multipliers).max(initial=0))
        start = _left_eigenvector(monodromy, orbit.scale)
        for tolerance in TOLERANCES:
            sweep = Sweep(derivatives, orbit.track, monodromy.saltations, start[:, None], tolerance, backward=True)
            curve, steps, fractions = sweep.dense()

            values = curve.at(np.arange(len(curve)), 0.0)
            terms = values * rates_along(derivatives.system, orbit.track, steps, fractions)
            drift = np.nan_to_num(np.abs(terms.sum(axis=1) - 1))
            periodicity = np.abs((sweep.end[:, 0] - start) * orbit.scale).max() / np.abs(values * orbit.scale).max()
            # Where large terms of Z·F cancel, as in a relaxation jump, their sum cannot be better than they are.
            relative_drift = np.max(drift / np.fmax(1, np.abs(terms).sum(axis=1)))
            if max(periodicity, relative_drift) < CLEAN:
                break
        require_small({"periodicity": periodicity, "normalisation (Z·F = 1)": relative_drift}, 1e-5, ADVICE)

        breaks = np.searchsorted(steps, orbit.curve.breaks)
        return AdjointResponse(
            automaton=cycle.automaton,
            cycle=cycle,
            solution=PeriodicCurve(curve, cycle.period, breaks),
            engine=cycle.engine,
            settings=settings_of(self),
            residuals={"periodicity": float(periodicity), "normalisation": float(drift.max())},
        )


def _left_eigenvector(monodromy: Monodromy, scale: Array) -> Array:
    """Z at phase 0: Mᵀ Z = Z and Z·F = 1."""
    tangent = monodromy.tangent / scale
    speed, n = np.linalg.norm(tangent), len(scale)
    unitless = monodromy.matrix * scale / scale[:, None]
    bordered = np.block([[unitless.T - np.eye(n), tangent[:, None] / speed], [tangent / speed, np.zeros(1)]])
    rough = np.linalg.solve(bordered, np.append(np.zeros(n), 1 / speed))[:n]
    # The border spreads M's error over all components, which swamps a tiny one. Inverse iteration takes it out again.
    vector = np.linalg.solve(unitless.T - (1 + _SHIFT) * np.eye(n), rough)
    return vector / (vector @ tangent) / scale
