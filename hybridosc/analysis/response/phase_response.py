"""The phase response Z, however it was obtained, and the analysis that gives it by default."""

from __future__ import annotations  # or help() spells out every array type

from abc import abstractmethod
from typing import Any

import numpy as np
from attrs import frozen
from numpy.typing import ArrayLike

from ...core.arrays import Array, Side
from ...core.errors import SettingError
from ...core.periodic import PeriodicCurve
from ...core.results.result import Result
from ...core.results.tables import stretch_table
from ..base import Analysis, earlier_stage, settings_of
from ..cycle.shooting import LimitCycle
from .adjoint import solve_adjoint
from .eligible import free_cycle

_MOST_LINES = 8  # of variables in a summary, which should fit on a screen


@frozen(kw_only=True, eq=False, repr=False, slots=False)
class PhaseResponse(Result):
    """The phase response Z: the gradient of the asymptotic phase, along the cycle.

    `AdjointPRC` and `DirectPRC` give it, and calling it gives Z. A small kick δx at phase θ advances the phase by
    Z(θ)·δx. Phase is in time units, so Z·F = 1 for the flow F. Z may jump at each switch. `plot(variables=...)` draws
    chosen components. It prints as `AdjointResponse` or `DirectResponse`, after the method that made it.

    Attributes
    ----------
    cycle : LimitCycle
        The cycle that it belongs to.
    phases, values : ndarray
        From `DirectPRC` alone: the phases that were kicked, and Z there, in shape (phases, N). It is NaN for a variable
        that was not kicked. The first call at any other phase kicks further, until Z is resolved.
    failures : dict
        From `DirectPRC` alone: why an entry is NaN, by (phase, variable's name).

    Examples
    --------
    The leaky neuron has Z = exp(θ) / 1.7, which falls back from 5 at each spike.

    >>> prc = ho.PhaseResponse.of(ho.load_model("leaky_integrate_and_fire"))
    >>> prc(0.0, "before").round(6), prc(0.0).round(6)
    (array([5.]), array([0.588235]))
    """

    cycle: LimitCycle

    @classmethod
    def of(cls, subject: Any) -> PhaseResponse:
        """The phase response behind a result, with any missing stages filled in.

        Parameters
        ----------
        subject : Automaton or Result
            A model, its cycle, or any later result.

        Returns
        -------
        PhaseResponse
            The subject's own, or else the one that `AdjointPRC()` finds.
        """
        response = earlier_stage(subject, "prc")
        return response if isinstance(response, PhaseResponse) else AdjointPRC().run(subject)

    @abstractmethod
    def _curve(self) -> PeriodicCurve:
        """Z at every phase, with a break at each of the cycle's switches."""

    def _unknown(self) -> dict[int, str]:
        """The variables that the curve leaves out, and why."""
        return {}

    def __call__(self, theta: ArrayLike, side: Side = "after") -> Array:
        """Z at some phases.

        Parameters
        ----------
        theta : array_like
            Phases, in time units. They wrap modulo T.
        side : {"after", "before"}, default "after"
            Which value to give at a switch.

        Returns
        -------
        ndarray
            In shape (..., N), in time units for each unit of a variable. It is NaN for a variable that `DirectPRC` did
            not kick, or lost.
        """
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
    """Raise a `SettingError` if a needed component of Z is not known."""
    for variable, reason in response._unknown().items():
        if is_needed[variable]:
            raise SettingError(f"this needs Z_{response.automaton.variables[variable]}, which is not known: {reason}")


@frozen(kw_only=True, eq=False, repr=False, slots=False)
class AdjointResponse(PhaseResponse):
    __doc__ = PhaseResponse.__doc__

    _solution: PeriodicCurve

    def _curve(self) -> PeriodicCurve:
        return self._solution


@frozen
class AdjointPRC(Analysis):
    """The phase response from the adjoint equation, which is the default way to it.

    It solves Z' = -DFᵀ Z between switches and Z(before) = Cᵀ Z(after) at each, with Z·F = 1. One backward pass from the
    monodromy matrix's left eigenvector is periodic already, and no saltation matrix C is inverted. Z is normalised
    once, so the drift of Z·F is a true check. There are no settings.

    Examples
    --------
    On entering its first quadrant, the Glass network has Z = (-21/104, -105/1144).

    >>> prc = ho.AdjointPRC().run(ho.load_model("glass_network"))
    >>> prc(0.0).round(6)
    array([-0.201923, -0.091783])
    """

    def run(self, subject: Any) -> PhaseResponse:
        """Solve the adjoint equation along the subject's cycle.

        Parameters
        ----------
        subject : Automaton or LimitCycle
            The unforced oscillator, or any later result of it.

        Returns
        -------
        PhaseResponse

        Raises
        ------
        UnstableCycleError
            If the cycle does not attract.
        GrazingError
            If it is tangent to a guard, or passes a corner or guards whose order matters, so that Z does not exist.
        AccuracyError
            If a residual is above 1e-5.
        ModelError
            If the model is forced.
        """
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
