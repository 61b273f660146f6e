"""The Arnold tongue: where the forced model locks, predicted and computed."""

from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
from attrs import field, frozen

from ...core.arrays import Array, finite_array
from ...core.engine.ensemble import map_members
from ...core.errors import SettingError
from ...core.model.forcing import Forcing
from ...core.system.system import System
from ..base import Analysis, settings_of
from .averaging import PhaseCoupling, as_ratio, periodic_forcing
from .full_model import Comparison, coupling_for, engine_of, failures_of, forced_system
from .locked_orbits import LockedOrbits


@frozen(kw_only=True, eq=False, repr=False, slots=False)
class Tongue(Comparison):
    """`predicted` and `simulated` have a row (lower, upper) of detunings for each of `strengths`."""

    strengths: Array

    def headline(self) -> str:
        rows = [
            f"strength {strength:g}: full model [{lower:.6f}, {upper:.6f}]"
            for strength, (lower, upper) in zip(self.strengths, self.simulated, strict=True)
        ]
        return "\n".join(
            ["predicted detunings [{:.6f}, {:.6f}]".format(*self.predicted[0]), *rows, *self._failure_lines()]
        )

    def table(self) -> list[tuple[str, Any]]:
        headings = ["predicted_lower", "predicted_upper", "simulated_lower", "simulated_upper"]
        return [
            ("strength", self.strengths),
            *zip(headings, np.hstack([self.predicted, self.simulated]).T, strict=True),
        ]


def _strengths(values: Any) -> Array:
    if np.any((strengths := finite_array("strengths", values)) <= 0):
        raise SettingError(f"strengths must be positive, not {values!r}")
    return strengths


@frozen(eq=False)
class ArnoldTongue(Analysis):
    """The full model's edges are the extremes of the detuning over all its locked periodic orbits.

    These are found by shooting. Watching a long run for slips would overstate the range, since slips near
    an edge take without bound.
    """

    forcing: Forcing = field(converter=periodic_forcing)
    strengths: Array = field(converter=_strengths)
    ratio: tuple[int, int] = field(default=(1, 1), converter=as_ratio)
    executor: Executor | None = field(default=None, kw_only=True)

    def run(self, subject: Any) -> Tongue:
        coupling = coupling_for(subject, self.forcing, self.ratio)
        members = [(strength, forced_system(coupling, strength)) for strength in self.strengths.tolist()]
        outcomes = map_members(partial(_edges, coupling), members, members[0][1], self.executor, "tongue")
        return Tongue(
            automaton=coupling.automaton,
            coupling=coupling,
            strengths=self.strengths,
            predicted=np.tile(coupling.locking_range, (len(members), 1)),
            simulated=np.array([edges for (edges, _), _ in outcomes]),
            failures=failures_of(outcomes),
            engine=engine_of(coupling, members[0][1]),
            settings=settings_of(self),
            residuals={**coupling.residuals, "closure": max(gap for (_, gap), _ in outcomes)},
        )


def _edges(coupling: PhaseCoupling, members: list[tuple[float, System]]) -> list[tuple[tuple[Any, float], str]]:
    outcomes = []
    for strength, system in members:
        orbits = LockedOrbits(coupling, system, strength)
        (lower, lower_failure), (upper, upper_failure) = orbits.edge(-1), orbits.edge(+1)
        outcomes.append((((lower, upper), orbits.worst_gap), lower_failure or upper_failure))
    return outcomes
