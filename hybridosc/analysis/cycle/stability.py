"""Floquet multipliers of a hybrid cycle."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from attrs import frozen

from ...core.arrays import Array, read_only
from ...core.derivatives.grazing import Approach, closest_approach
from ...core.derivatives.local import Derivatives
from ...core.derivatives.monodromy import Monodromy
from ...core.derivatives.propagation import CLEAN, TOLERANCES
from ...core.derivatives.saltation import require_no_corner
from ...core.engine.track import Track
from ...core.errors import UnstableCycleError
from ...core.results.result import Result
from ..base import Analysis, require_small, settings_of
from .orbit import Orbit
from .search import NEUTRAL
from .shooting import LimitCycle, orbit_of

ADVICE = "Run check_model on the model, or try Shooting(tolerance=1e-15)."

# The multipliers and the adjoint of one orbit share this. `Orbit.system` refuses a model that has changed since.
_linearised: WeakKeyDictionary[Orbit, tuple[Approach, Monodromy]] = WeakKeyDictionary()


@frozen(kw_only=True, eq=False, repr=False, slots=False)
class Floquet(Result):
    """`multipliers` has the trivial one first, and the rest by falling modulus.

    `monodromy` starts at phase 0, and `saltations` has a matrix for each of the cycle's `switch_phases`.
    """

    cycle: LimitCycle
    multipliers: Array
    monodromy: Array
    saltations: tuple[Array, ...]

    @property
    def stable(self) -> bool:
        return bool(np.all(np.abs(self.multipliers[1:]) < 1 - NEUTRAL))

    def headline(self) -> str:
        shown = [f"{(m if m.imag else m.real):.9g}" for m in self.multipliers[:8]] + ["..."] * (
            len(self.multipliers) > 8
        )
        return f"{'stable' if self.stable else 'unstable'}, multipliers {', '.join(shown)}"

    def table(self) -> list[tuple[str, Any]]:
        return [
            ("real", self.multipliers.real),
            ("imaginary", self.multipliers.imag),
            ("modulus", np.abs(self.multipliers)),
        ]

    def data(self) -> dict[str, Any]:
        return self.cycle.data() | {"stable": self.stable, "monodromy": self.monodromy, "saltations": self.saltations}


@frozen
class LinearStability(Analysis):
    """Multiplies the linearised flow and the saltation matrices round the cycle (the paper's appendix B).

    The trivial multiplier is 1 by theory, and is split off; its residual is how far M·F is from F.
    """

    def run(self, subject: Any) -> Floquet:
        cycle = LimitCycle.of(subject)
        _, monodromy = linearise(cycle)
        return Floquet(
            automaton=cycle.automaton,
            cycle=cycle,
            multipliers=read_only([1, *monodromy.multipliers], monodromy.multipliers.dtype),
            monodromy=read_only(monodromy.matrix),
            saltations=tuple(read_only(monodromy.saltations[step]) for step in orbit_of(cycle).curve.breaks),
            engine=cycle.engine,
            settings=settings_of(self),
            residuals={"trivial multiplier": monodromy.defect},
        )


def linearise(cycle: LimitCycle) -> tuple[Derivatives, Monodromy]:
    orbit = orbit_of(cycle)
    derivatives = Derivatives(orbit.system(cycle.automaton), orbit.scale)
    approach, monodromy = _linearised.get(orbit) or (closest_approach(derivatives, orbit.track), None)
    approach.require_transversal(cycle.residuals["closure"])
    if monodromy is None or derivatives.has_supplied:  # a supplied derivative may have been changed
        require_no_corner(derivatives, orbit.track)
        monodromy = _monodromy(derivatives, orbit.track)
        _linearised[orbit] = approach, monodromy
    return derivatives, monodromy


def _monodromy(derivatives: Derivatives, track: Track) -> Monodromy:
    for tolerance in TOLERANCES:
        monodromy = Monodromy.of(derivatives, track, tolerance)
        growth = np.abs(monodromy.multipliers).max(initial=1)
        if monodromy.defect < CLEAN * growth:
            break
    require_small({"trivial multiplier": monodromy.defect}, 1e-5 * growth, ADVICE)
    return monodromy


def require_stable(contraction: float) -> None:
    if not contraction < 1 - NEUTRAL:
        raise UnstableCycleError(
            f"the orbit is unstable, with a multiplier of modulus {contraction:.9g}, so the states around it have no "
            "asymptotic phase. Shooting() without a transient finds the cycle that the motion settles on."
        )
