"""The isostable response I, and the analysis that gives it."""

from __future__ import annotations  # or help() spells out every array type

import contextlib
import math
from functools import partial
from typing import Any

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from ...core.arrays import Array, Side, read_only
from ...core.errors import ModelError, SettingError
from ...core.results.result import Result
from ...core.results.tables import stretch_table
from ..base import Analysis, from_zero, must_be, settings_of
from ..cycle.shooting import LimitCycle, orbit_of
from ..cycle.stability import linearise, ones_by_theory
from ..response.eligible import require_stable
from .adjoint import Isostable, WipedOut, joined, solve_isostable

_MOST_LINES = 8  # of variables in a summary
_MOST_TRIED = 6  # multipliers, while each proves zero: a reset seldom wipes out more variables, and each costs a lap


@frozen(kw_only=True, eq=False, repr=False, slots=False)
class IsostableResponse(Result):
    """How far a small push throws the motion off its cycle, along the direction of one multiplier.

    A push δx at the phase θ gives the isostable coordinate the value `irc(θ) @ δx`, which then decays as
    exp(`exponent` · t). The coordinate is scaled so that a push along `eigenvector` at phase 0 counts by its length.

    Attributes
    ----------
    cycle : LimitCycle
        The cycle that it belongs to.

    Examples
    --------
    >>> irc = ho.AdjointIRC().run(ho.load_model("glued_stuart_landau"))
    >>> round(irc.exponent, 6), irc(0.125).round(6)
    (-2.0, array([-1.,  1.]))
    """

    cycle: LimitCycle
    _solution: Isostable

    @property
    def multiplier(self) -> float | complex:
        """The multiplier μ, to its own relative accuracy however small it is. A float, unless it is complex."""
        multiplier = self._solution.turn * math.exp(self.exponent * self.cycle.period)
        return complex(multiplier) if multiplier.imag else float(multiplier.real)

    @property
    def exponent(self) -> float:
        """The rate κ = ln|μ| / T, per unit of time. It is real for any μ."""
        return self._solution.exponent

    @property
    def eigenvector(self) -> Array:
        """The unit eigenvector p of the monodromy matrix for μ, with its last component positive. I(0) · p = 1."""
        return read_only(self._solution.vector, self._solution.vector.dtype)

    def __call__(self, theta: ArrayLike, side: Side = "after") -> Array:
        """I, the gradient of the isostable coordinate.

        Parameters
        ----------
        theta : array_like
            Phases, in units of time. Each lap multiplies I by |μ| / μ, so for a negative μ it changes its sign.
        side : {"after", "before"}, default "after"
            Which value to give at a switch.

        Returns
        -------
        ndarray of shape (..., N)
            Per unit of each variable. It is complex if μ is.
        """
        curve = self._solution.parts[0]
        piece, fraction = curve.locate(theta, side)
        within = curve.curve.starts[piece] + fraction * curve.curve.widths[piece]
        laps = np.round((np.asarray(theta) - within) / curve.period)[..., None]
        return joined([part(theta, side) for part in self._solution.parts]) * self._solution.turn**-laps

    def stretches(self) -> list[tuple[Array, Array]]:
        """(phases, I) for each stretch of the first lap between switches, both ends included."""
        real, *imaginary = self._solution.parts
        stretches = []
        for phases, values in real.stretches():
            others = [np.vstack([part(phases[:-1]), part(phases[-1], "before")]) for part in imaginary]
            stretches.append((phases, joined([values, *others])))
        return stretches

    def headline(self) -> str:
        sizes = np.abs(np.concatenate([values for _, values in self.stretches()])).max(axis=0)
        lines = [f"|I_{name}| up to {size:.6g}" for name, size in zip(self.automaton.variables, sizes, strict=True)]
        return "\n".join([f"multiplier {self.multiplier:.9g}, exponent {self.exponent:.9g}", *lines[:_MOST_LINES]])

    def table(self) -> list[tuple[str, Any]]:
        stretches, headings = self.stretches(), [f"I_{name}" for name in self.automaton.variables]
        if isinstance(self.multiplier, complex):
            stretches = [(phases, np.hstack([values.real, values.imag])) for phases, values in stretches]
            headings = [f"{part}_{heading}" for part in ("real", "imaginary") for heading in headings]
        return stretch_table("phase", stretches, headings)

    def data(self) -> dict[str, Any]:
        return self.cycle.data() | {
            "multiplier": np.array([self.multiplier.real, self.multiplier.imag]),
            "exponent": self.exponent,
            "eigenvector": np.array([self.eigenvector.real, self.eigenvector.imag]),
        }


@frozen
class AdjointIRC(Analysis):
    """Finds the isostable (amplitude) response: I' = (κ - DFᵀ) I between switches, and I(before) = Cᵀ I(after).

    Parameters
    ----------
    index : int, optional
        The multiplier's place in `LinearStability().run(cycle).multipliers`. By default it is the slowest one that is
        neither 1 by theory nor zero.

    Examples
    --------
    >>> irc = ho.AdjointIRC().run(ho.load_model("izhikevich", current=30.0, d=2.0))
    >>> round(irc.multiplier, 6), irc(0.0).round(6)
    (0.581095, array([0.89466 , 4.927023]))
    """

    index: int | None = field(default=None, validator=must_be(from_zero))

    def run(self, subject: Any) -> IsostableResponse:
        """Find the response of the chosen multiplier.

        Parameters
        ----------
        subject : Automaton or LimitCycle
            The oscillator, or any later result of it. The locked orbit of a forced model has a response too.

        Returns
        -------
        IsostableResponse

        Raises
        ------
        ModelError
            If the multiplier is zero or repeated, or the cycle has none but the trivial one.
        UnstableCycleError
            If the cycle does not attract.
        AccuracyError
            If the response fails its own checks.
        """
        cycle = LimitCycle.of(subject)
        derivatives, monodromy = linearise(cycle)
        require_stable(cycle, np.abs(monodromy.multipliers).max(initial=0))
        first, count = ones_by_theory(cycle), len(monodromy.multipliers)
        if not count:
            raise ModelError(
                "the cycle has no multiplier but those that are 1 by theory, as in a model of one variable. No push "
                "throws the motion off it, so there is no isostable response."
            )
        if self.index is not None and not first <= self.index < first + count:
            raise SettingError(
                f"index must be from {first} to {first + count - 1}, not {self.index}: the cycle has {first + count} "
                f"multiplier(s), of which the first {first} are 1 by theory"
            )
        *earlier, last = range(min(count, _MOST_TRIED)) if self.index is None else [self.index - first]
        solve, solution = partial(solve_isostable, derivatives, monodromy, orbit_of(cycle)), None
        for place in earlier:
            with contextlib.suppress(WipedOut):
                solution = solution or solve(place)
        solution = solution or solve(last)
        return IsostableResponse(
            automaton=cycle.automaton,
            cycle=cycle,
            solution=solution,
            engine=cycle.engine,
            settings=settings_of(self),
            residuals=solution.residuals,
        )
