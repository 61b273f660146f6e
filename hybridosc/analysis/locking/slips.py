"""Slip periods of the full model, beside those of the averaged equation."""

import math
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
from attrs import field, frozen

from ...core.arrays import Array, counting, finite_array, positive, wrap_signed
from ...core.engine.ensemble import map_members
from ...core.engine.run import Run
from ...core.errors import HybridOscError, TraceMismatch
from ...core.model.forcing import Forcing
from ...core.system.system import System
from ..base import Analysis, must_be, settings_of
from ..cycle.shooting import orbit_of
from .averaging import PhaseCoupling, as_ratio, function_of, periodic_forcing
from .full_model import TOLERANCE, Comparison, coupling_for, engine_of, failures_of, forced_system, keep_near


@frozen(kw_only=True, eq=False, repr=False, slots=False)
class SlipPeriods(Comparison):
    """The `predicted` and `simulated` time for ψ to slip by T at each of `detunings`; infinite where it locks."""

    detunings: Array

    def headline(self) -> str:
        rows = zip(self.detunings, self.predicted, self.simulated, strict=True)
        lines = ["detuning {:.9g}: predicted {:.6g}, full model {:.6g}".format(*row) for row in rows]
        return "\n".join([f"at strength {self.settings['strength']:g}", *lines, *self._failure_lines()])

    def table(self) -> list[tuple[str, Any]]:
        return [("detuning", self.detunings), ("predicted", self.predicted), ("simulated", self.simulated)]


def _detunings(values: Any) -> Array:
    return finite_array("detunings", values)


@frozen(eq=False)
class PhaseSlips(Analysis):
    """Runs the forced model until ψ has slipped `slips` times or has locked, for at most `max_periods` each."""

    forcing: Forcing = field(converter=periodic_forcing)
    strength: float = field(validator=must_be(positive))
    detunings: Array = field(converter=_detunings)
    ratio: tuple[int, int] = field(default=(1, 1), kw_only=True, converter=as_ratio)
    slips: int = field(default=3, kw_only=True, validator=must_be(counting))
    max_periods: int = field(default=1_000_000, kw_only=True, validator=must_be(counting))
    executor: Executor | None = field(default=None, kw_only=True)

    def run(self, subject: Any) -> SlipPeriods:
        coupling = coupling_for(subject, self.forcing, self.ratio)
        system = forced_system(coupling, self.strength)
        work = partial(_time_slips, coupling, system, self.strength, self.slips, self.max_periods)
        outcomes = map_members(work, self.detunings, system, self.executor, "slips")
        return SlipPeriods(
            automaton=coupling.automaton,
            coupling=coupling,
            detunings=self.detunings,
            predicted=np.array([coupling.slip_period(detuning, self.strength) for detuning in self.detunings]),
            simulated=np.array([time for time, _ in outcomes]),
            failures=failures_of(outcomes),
            engine=engine_of(coupling, system),
            settings=settings_of(self),
            residuals=coupling.residuals,
        )


def _time_slips(
    coupling: PhaseCoupling, system: System, strength: float, slips: int, max_periods: int, detunings: Array
) -> list[tuple[float, str]]:
    run, outcomes = Run(system, TOLERANCE), []
    for detuning in detunings:
        run.stretch(coupling.forcing_period(detuning, strength))
        try:
            outcomes.append(_slip_period(coupling, run, strength, detuning, slips, max_periods))
        except TraceMismatch:
            raise
        except HybridOscError as error:
            outcomes.append((math.nan, f"{type(error).__name__}: {error}"))
    return outcomes


def _slip_period(
    coupling: PhaseCoupling, run: Run, strength: float, detuning: float, slips: int, max_periods: int
) -> tuple[float, str]:
    orbit, flanks, period = orbit_of(coupling.cycle), function_of(coupling).flanks, coupling.cycle.period
    section, frequency, speeds = (orbit.section, 1 - strength * detuning, np.abs(detuning + flanks.values[:, 0]))
    # ψ is read where the motion crosses the section, and timed where it moves fastest.
    psi = first_psi = flanks.phases[np.argmax(speeds), 0]
    turns = coupling.ratio[0] * int(np.clip(1 / (256 * strength * speeds.max() * coupling.ratio[0] + 1e-300), 1, 1000))
    run.start(
        section.mode, section.point, (orbit.section_phase - psi) / frequency, magnitude=section.scale, section=section
    )
    passages: list[float] = []
    latest_passage = run.t
    while len(passages) <= slips:
        then, old = run.t, psi
        if not run.to_section(then + (4 * turns + 20) * period, radius=min(1.0, orbit.separation / 2), hits=turns):
            return math.nan, f"it had left the cycle by t = {run.t:.6g}, {run.system.where(run.mode, run.x)}"
        keep_near(run, section)
        psi += wrap_signed(orbit.section_phase - frequency * run.t - psi, period)
        if abs(psi - old) < 1e-9 * strength * speeds.max() * (run.t - then) + 1e-15 * abs(run.t):
            return math.inf, ""
        # The first slip is not timed, since the motion starts off the forced orbit.
        if (excess := abs(psi - first_psi) - (len(passages) + 1) * period) >= 0:
            passages.append(latest_passage := run.t - (run.t - then) * excess / abs(psi - old))
        if run.t - latest_passage > max_periods * period:
            return math.nan, f"it neither slipped nor locked within max_periods={max_periods}"
    return (passages[-1] - passages[0]) / slips, ""
