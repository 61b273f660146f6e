"""The phase difference against time, from the full model and from the averaged equation."""

import math
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
from attrs import field, frozen

from ...core.arrays import Array, counting, finite, positive, wrap_signed
from ...core.engine.ensemble import map_members
from ...core.engine.run import Run
from ...core.errors import HybridOscError, SettingError, TraceMismatch
from ...core.model.forcing import Forcing
from ...core.system.system import System
from ..base import Analysis, must_be, settings_of
from ..cycle.shooting import orbit_of
from ..response.asymptotic import PhaseMeter
from ..response.direct import count_or_phases, spread_over
from .averaging import as_ratio, function_of, periodic_forcing
from .full_model import TOLERANCE, Comparison, coupling_for, engine_of, failures_of, forced_system, keep_near


@frozen(kw_only=True, eq=False, repr=False, slots=False)
class PhaseDifferences(Comparison):
    """ψ, not wrapped, in shape (initial phases, `times`). A member is NaN from the time that it fails."""

    times: Array
    detuning: float

    def headline(self) -> str:
        period = self.cycle.period
        apart = np.abs(wrap_signed(self.simulated[:, -1] - self.predicted[:, -1], period))
        stable = ", ".join(f"{p.phase:.6g}" for p in self.coupling.fixed_points(self.detuning) if p.stable)
        lines = [
            f"{len(apart)} starts to t = {self.times[-1]:.6g} at detuning {self.detuning:.6g}; predicted "
            + (f"to lock at {stable}" if stable else "to slip")
        ]
        if np.isfinite(apart).any():
            lines.append(
                f"at the end, the median distance of the full model from the theory is {np.nanmedian(apart):.2g}"
            )
        return "\n".join(lines + self._failure_lines())

    def table(self) -> list[tuple[str, Any]]:
        kinds = {"simulated": self.simulated, "predicted": self.predicted}
        return [
            ("time", self.times),
            *((f"{kind}_{k}", row) for kind, rows in kinds.items() for k, row in enumerate(rows)),
        ]

    def data(self) -> dict[str, Any]:
        return super().data() | {"detuning": self.detuning}


@frozen(eq=False)
class Entrainment(Analysis):
    """Starts the forced model on the cycle at many `phases`, and reads its asymptotic phase once a forcing period.

    Give the forcing's `period` or its `detuning` (0 by default). `duration` is by default long enough to
    lock; about `samples` readings are kept.
    """

    forcing: Forcing = field(converter=periodic_forcing)
    strength: float = field(validator=must_be(positive))
    period: float | None = field(default=None, validator=must_be(positive))
    detuning: float | None = field(default=None, kw_only=True, validator=must_be(finite))
    ratio: tuple[int, int] = field(default=(1, 1), kw_only=True, converter=as_ratio)
    phases: int | Array = field(default=20, kw_only=True, converter=count_or_phases)
    duration: float | None = field(default=None, kw_only=True, validator=must_be(positive))
    samples: int = field(default=200, kw_only=True, validator=must_be(counting))
    executor: Executor | None = field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.period is not None and self.detuning is not None:
            raise SettingError("give the forcing's period or its detuning, not both")

    def run(self, subject: Any) -> PhaseDifferences:
        coupling = coupling_for(subject, self.forcing, self.ratio)
        cycle, function = coupling.cycle, function_of(coupling)
        period = self.period or coupling.forcing_period(self.detuning or 0.0, self.strength)
        detuning = coupling.detuning(period, self.strength)
        if self.duration is None and function.spread <= function.noise:
            raise SettingError("Γ is constant for this forcing, so there is no time to lock in: give a duration")
        duration = self.duration or 20 * cycle.period / (self.strength * max(function.spread, abs(detuning)))

        # Readings must be close enough in time for ψ to be unwrapped.
        fastest = self.strength * np.abs(detuning + function.flanks.values).max()
        common = self.ratio[1] * period
        stride = common * max(
            1, math.floor(min(duration / self.samples, cycle.period / (8 * fastest + 1e-300)) / common)
        )
        times = stride * np.arange(math.ceil(duration / stride - 1e-9) + 1)

        starts = spread_over(self.phases, cycle.period)
        # A start exactly on a guard would not fire it.
        track, (steps, fractions) = orbit_of(cycle).track, orbit_of(cycle).curve.locate(starts)
        members = np.column_stack([starts, track.modes[steps], track.curve.at(steps, np.minimum(fractions, 1 - 1e-7))])
        system = forced_system(coupling, self.strength)
        work = partial(_follow, system, PhaseMeter.of(cycle, radius=1e-4), period, times)
        outcomes = map_members(work, members, system, self.executor, "entrainment")
        return PhaseDifferences(
            automaton=cycle.automaton,
            coupling=coupling,
            times=times,
            detuning=detuning,
            predicted=np.array([function.follow(start, detuning, self.strength * times) for start in starts]),
            simulated=np.array([row for row, _ in outcomes]),
            failures=failures_of(outcomes),
            engine=engine_of(coupling, system),
            settings=settings_of(self),
            residuals=coupling.residuals,
        )


def _follow(system: System, meter: PhaseMeter, period: float, times: Array, members: Array) -> list[tuple[Array, str]]:
    run, free = Run(system, TOLERANCE), meter.new_run()
    run.stretch(period)
    outcomes = []
    for start, mode, *x in members:
        psi, failure = np.append(start, np.full(len(times) - 1, np.nan)), ""
        run.start(int(mode), np.array(x), magnitude=meter.section.scale)
        try:
            for k in range(1, len(times)):
                run.advance(times[k])
                keep_near(run, meter.section)
                psi[k] = psi[k - 1] + wrap_signed(meter.measure(free, run.mode, run.x) - psi[k - 1], meter.period)
                if math.isnan(psi[k]):
                    failure = f"it had left the cycle's basin by t = {run.t:.6g}, {system.where(run.mode, run.x)}"
                    break
        except TraceMismatch:
            raise
        except HybridOscError as error:
            failure = f"{type(error).__name__}: {error}"
        outcomes.append((psi, failure))
    return outcomes
