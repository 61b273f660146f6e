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
from ...core.errors import HybridOscError, ModelError, UnstableCycleError
from ...core.model.automaton import State
from ...core.results.result import Result
from ..base import Analysis, require_small, settings_of
from .newton import NEUTRAL
from .orbit import Orbit
from .shooting import LimitCycle, Shooting, orbit_of
from .verdicts import as_code, nudged

ADVICE = "Run check_model on the model, or try Shooting(tolerance=1e-15)."
LIMIT = 1e-5  # of a residual of the multipliers or the adjoint: above it, they are not worth reporting

# The multipliers and the adjoint of one orbit share this. `Orbit.system` refuses a model that has changed since.
_linearised: WeakKeyDictionary[Orbit, tuple[Approach, Monodromy]] = WeakKeyDictionary()


@frozen(kw_only=True, eq=False, repr=False, slots=False)
class Floquet(Result):
    """`multipliers` has the trivial one first, and the rest by falling modulus. A forced orbit has no trivial one.

    A drift or a conserved sum adds a multiplier of exactly 1, which does not count against being `stable`.
    `monodromy` starts at phase 0, and `saltations` has a matrix for each of the cycle's `switch_phases`.
    """

    cycle: LimitCycle
    multipliers: Array
    monodromy: Array
    saltations: tuple[Array, ...]

    @property
    def stable(self) -> bool:
        return is_stable(self.cycle, self.multipliers)

    def headline(self) -> str:
        shown = [f"{(m if m.imag else m.real):.9g}" for m in self.multipliers[:8]] + ["..."] * (
            len(self.multipliers) > 8
        )
        lines = [f"{'stable' if self.stable else 'unstable'}, multipliers {', '.join(shown)}"]
        if count := orbit_of(self.cycle).symmetry.neutral_count:
            lines.append(f"{count} of those of 1 come(s) of a drift or a conserved sum, and no deviation grows by that")
        return "\n".join(lines)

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
            multipliers=all_multipliers(cycle, monodromy.multipliers),
            monodromy=read_only(monodromy.matrix),
            saltations=tuple(read_only(monodromy.saltations[step]) for step in orbit_of(cycle).curve.breaks),
            engine=cycle.engine,
            settings=settings_of(self),
            residuals=dict(cycle.residuals) if cycle.forcing_period else {"trivial multiplier": monodromy.defect},
        )


def linearise(cycle: LimitCycle) -> tuple[Derivatives, Monodromy]:
    orbit = orbit_of(cycle)
    derivatives = Derivatives(orbit.system(cycle.automaton), orbit.scale)
    approach, monodromy = _linearised.get(orbit) or (closest_approach(derivatives, orbit.track), None)
    approach.require_transversal(cycle.residuals["closure"])
    if monodromy is None or derivatives.has_supplied:  # a supplied derivative may have been changed
        require_no_corner(derivatives, orbit.track)
        monodromy = _monodromy(derivatives, orbit)
        _linearised[orbit] = approach, monodromy
    return derivatives, monodromy


def _monodromy(derivatives: Derivatives, orbit: Orbit) -> Monodromy:
    for tolerance in TOLERANCES:
        if (monodromy := Monodromy.of(derivatives, orbit.track, orbit.symmetry, tolerance)).defect < CLEAN:
            break
    require_small({"trivial multiplier": monodromy.defect}, LIMIT, ADVICE)
    return monodromy


def all_multipliers(cycle: LimitCycle, telling: Array) -> Array:
    """With the ones put in that are 1 by theory. `telling` are the others, by falling modulus."""
    place, ones = np.sum(np.abs(telling) > 1), np.ones(orbit_of(cycle).symmetry.neutral_count)
    trivial = [] if cycle.forcing_period else [1]
    return read_only([*trivial, *telling[:place], *ones, *telling[place:]], telling.dtype)


def ones_by_theory(cycle: LimitCycle) -> int:
    return orbit_of(cycle).symmetry.neutral_count + (cycle.forcing_period is None)


def is_stable(cycle: LimitCycle, multipliers: Array) -> bool:
    return bool(np.sum(~(np.abs(multipliers) < 1 - NEUTRAL)) <= ones_by_theory(cycle))


def require_phase(cycle: LimitCycle, contraction: float | None = None) -> None:
    """Refuse an orbit whose neighbours have no asymptotic phase. `contraction` is its largest multiplier that counts."""
    orbit = orbit_of(cycle)
    contraction = orbit.contraction if contraction is None else contraction
    if cycle.forcing_period:
        raise ModelError(
            "a forced model, or one that depends on the time t, has no phase of its own: its orbit is locked to the "
            "forcing. LinearStability gives its multipliers. For a phase response, analyse the model unforced, and give "
            "the forcing to Averaging."
        )
    if contraction < 1 - NEUTRAL:
        return
    if contraction < 1 + NEUTRAL:
        raise UnstableCycleError(
            "the orbit is not isolated or does not attract, as in a conservative system: it has a multiplier of modulus "
            "1. So the states around it have no asymptotic phase."
        )
    advice = "Shooting() without a transient finds the cycle that the motion settles on."
    raise UnstableCycleError(
        f"the orbit is unstable, with a multiplier of modulus {contraction:.9g}, so the states around it have no "
        f"asymptotic phase. {advice if orbit.symmetric_start is None else _off_symmetry(cycle, orbit.symmetric_start)}"
    )


def _off_symmetry(cycle: LimitCycle, start: State) -> str:
    """Advice with a start that has been tried."""
    orbit, text = orbit_of(cycle), "The motion stays on it only because the start lies exactly on a symmetry."
    for side in (1, -1):
        guess = nudged(start, orbit.scale, orbit.symmetry, side)
        try:
            other = Shooting(guess, engine=orbit.engine).run(cycle.automaton)
        except HybridOscError as error:
            outcome = str(error)
            continue
        if orbit_of(other).symmetric_start is None:
            return f"{text} Shooting(guess={as_code(guess)}) finds a stable cycle, of period {other.period:.6g}."
        outcome = "it lies on one too."
    return f"{text} From beside it, Shooting(guess={as_code(guess)}), no stable cycle is found: {outcome}"
