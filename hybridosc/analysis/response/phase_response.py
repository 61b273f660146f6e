"""The phase response Z, however it was obtained, and the analysis that gives it by default."""

from abc import abstractmethod
from typing import Any

import numpy as np
from attrs import frozen
from numpy.typing import ArrayLike

from ...core.arrays import Array, Side
from ...core.errors import SettingError
from ...core.periodic import PeriodicCurve
from ...core.results.path import stretch_table
from ...core.results.result import Result
from ..base import Analysis, settings_of
from ..cycle.shooting import LimitCycle
from .adjoint import solve_adjoint
from .eligible import free_cycle

_MOST_LINES = 8  # of variables in a summary


@frozen(kw_only=True, eq=False, repr=False, slots=False)
class PhaseResponse(Result):
    """`prc(theta)` is Z, the gradient of the asymptotic phase, at the phases `theta`, in shape (..., N)."""

    cycle: LimitCycle

    @classmethod
    def of(cls, subject: Any) -> "PhaseResponse":
        """The phase response behind a result, or that of an automaton or a cycle as `AdjointPRC()` finds it."""
        response = getattr(subject, "prc", subject)
        return response if isinstance(response, PhaseResponse) else AdjointPRC().run(subject)

    @abstractmethod
    def _curve(self) -> PeriodicCurve:
        """Z at every phase, with a break at each of the cycle's switches."""

    def _unknown(self) -> dict[int, str]:
        """The variables that the curve leaves out, and why."""
        return {}

    def __call__(self, theta: ArrayLike, side: Side = "after") -> Array:
        is_unknown = np.isin(np.arange(len(self.automaton.variables)), list(self._unknown()))
        return np.where(is_unknown, np.nan, self._curve()(theta, side))

    def stretches(self) -> list[tuple[Array, Array]]:
        """(phases, Z) for each stretch between switches, both ends included."""
        return self._curve().stretches()

    def headline(self) -> str:
        columns = np.concatenate([z for _, z in self.stretches()]).T
        ranges = [
            f"Z_{name} from {np.nanmin(column):.6g} to {np.nanmax(column):.6g}"
            for name, column in zip(self.automaton.variables, columns, strict=True)
            if np.isfinite(column).any()
        ][:_MOST_LINES]
        return "\n".join([f"period {self.cycle.period:#.11g}, {len(self.cycle.switch_phases)} switch(es)", *ranges])

    def table(self) -> list[tuple[str, Any]]:
        return stretch_table("phase", self.stretches(), [f"Z_{name}" for name in self.automaton.variables])

    def data(self) -> dict[str, Any]:
        return self.cycle.data()


def curve_of(response: PhaseResponse) -> PeriodicCurve:
    """Z, with zeros in the components that are not known. Whoever needs one of those calls `require_known`."""
    return response._curve()


def require_known(response: PhaseResponse, is_needed: Array) -> None:
    for variable, reason in response._unknown().items():
        if is_needed[variable]:
            raise SettingError(f"this needs Z_{response.automaton.variables[variable]}, which is not known: {reason}")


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
        cycle = free_cycle(subject)
        solution, residuals = solve_adjoint(cycle)
        return AdjointResponse(
            automaton=cycle.automaton,
            cycle=cycle,
            solution=solution,
            engine=cycle.engine,
            settings=settings_of(self),
            residuals=residuals,
        )
