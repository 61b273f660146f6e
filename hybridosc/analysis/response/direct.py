"""The phase response from kicks."""

import itertools
import numbers
from concurrent.futures import Executor
from functools import cached_property
from typing import Any

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from ...core.arrays import Array, Side, counting, finite_array, positive, read_only
from ...core.derivatives.grazing import closest_approach
from ...core.derivatives.local import Derivatives
from ...core.derivatives.saltation import require_any_order, require_no_corner
from ...core.periodic import PeriodicCurve
from ..base import Analysis, must_be, require_small, settings_of
from ..cycle.shooting import orbit_of
from .eligible import free_cycle
from .held import warn_of_kept_pushes
from .kicks import Kicker
from .phase_response import PhaseResponse

_LIMIT = 1e-3


@frozen(kw_only=True, eq=False, repr=False, slots=False)
class DirectResponse(PhaseResponse):
    """`values` are Z at `phases`. The first call at any other phase kicks further, until Z is resolved."""

    phases: Array
    values: Array
    _before_switches: Array
    _after_switches: Array

    def __call__(self, theta: ArrayLike, side: Side = "after") -> Array:
        theta = np.asarray(theta, dtype=float)
        if side == "after" and np.isin(theta, self.phases).all():
            return self.values[np.argmax(theta[..., None] == self.phases, axis=-1)]
        return super().__call__(theta, side)

    def _curve(self) -> PeriodicCurve:
        return self._resolved

    @cached_property
    def _resolved(self) -> PeriodicCurve:
        cycle, kicker = self.cycle, Kicker.of(self.cycle, self.settings["kick"])
        # A component of Z that is all but zero need not be resolved for its own sake.
        floor = 1e-2 * np.abs(self.values * kicker.sizes).max() / kicker.sizes
        curve, error = PeriodicCurve.fitted(
            lambda phases: kicker.measure(phases, "after", None)[0],
            cycle.period,
            cycle.switch_phases,
            1e-5,
            most_pieces=len(cycle.switch_phases) + 100,
            scale=floor,
        )
        require_small({"interpolation": error}, _LIMIT, "Z has more detail than kicks can resolve; use AdjointPRC.")
        return curve

    def stretches(self) -> list[tuple[Array, Array]]:
        """The measured points, between switches and on both sides of each."""
        period, switches = self.cycle.period, self.cycle.switch_phases
        order = np.argsort(self.phases % period)
        phases, values = self.phases[order] % period, self.values[order]
        after = dict(zip(switches.tolist(), self._after_switches, strict=True))
        before = dict(zip(np.where(switches > 0, switches, period).tolist(), self._before_switches, strict=True))
        is_apart = np.abs(phases[:, None] - [*after, *before]).min(axis=1, initial=period) > 1e-9 * period
        stretches = []
        for low, high in itertools.pairwise(np.unique([0, *switches, period]).tolist()):
            inside = is_apart & (phases >= low) & (phases < high)
            points = list(zip(phases[inside], values[inside], strict=True))
            points = [(low, after[low]), *points] if low in after else points
            points += [(high, before[high])] if high in before else []
            if points:
                stretches.append((np.array([phase for phase, _ in points]), np.array([z for _, z in points])))
        return stretches

    def data(self) -> dict[str, Any]:
        return super().data() | {"phases": self.phases, "values": self.values}


def count_or_phases(phases: Any) -> int | Array:
    return counting("phases", phases) if isinstance(phases, numbers.Integral) else finite_array("phases", phases)


def spread_over(phases: int | Array, period: float) -> Array:
    return read_only(np.arange(phases) * period / phases) if isinstance(phases, int) else phases


@frozen(eq=False)
class DirectPRC(Analysis):
    """Kicks each variable and measures the asymptotic shift in phase (the paper's appendix H).

    `phases` is a count, evenly spread, or an array. `kick` is relative to each variable's swing. No
    derivative goes into the values, so this and `AdjointPRC` check each other.
    """

    phases: int | Array = field(default=32, converter=count_or_phases)
    kick: float = field(default=1e-5, kw_only=True, validator=must_be(positive))
    executor: Executor | None = field(default=None, kw_only=True)

    def run(self, subject: Any) -> DirectResponse:
        cycle = free_cycle(subject)
        orbit, phases = orbit_of(cycle), spread_over(self.phases, cycle.period)
        # Only to refuse an orbit whose phase has no gradient.
        derivatives = Derivatives(orbit.system(cycle.automaton), orbit.scale, uses_supplied=False)
        closest_approach(derivatives, orbit.track).require_transversal(cycle.residuals["closure"])
        require_any_order(derivatives, orbit.track)
        require_no_corner(derivatives, orbit.track, orbit.symmetry.holding)

        kicker = Kicker.of(cycle, self.kick)
        values, rates = kicker.measure(np.append(phases, cycle.switch_phases), "after", self.executor)
        before, _ = kicker.measure(cycle.switch_phases, "before", self.executor)
        # Each component of Z is as good as its largest value allows, and F can magnify that.
        allowance = np.fmax(1, np.abs(rates) @ np.fmax(np.abs(values).max(axis=0), 1e-2 * cycle.period / orbit.scale))
        drift = float(np.nanmax(np.abs(np.sum(values * rates, axis=1) - 1) / allowance))
        require_small({"normalisation (Z·F = 1)": drift}, _LIMIT, "Try another size of kick.")
        after = values[len(phases) :]
        warn_of_kept_pushes(derivatives, orbit, after)
        return DirectResponse(
            automaton=cycle.automaton,
            cycle=cycle,
            phases=phases,
            values=read_only(values[: len(phases)]),
            after_switches=after,
            before_switches=before,
            engine=cycle.engine,
            settings=settings_of(self),
            residuals={"normalisation": drift},
        )
