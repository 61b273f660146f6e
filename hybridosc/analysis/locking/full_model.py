"""What the checks on the full, forced model have in common."""

from typing import Any

import numpy as np
from attrs import frozen

from ...core.arrays import Array
from ...core.engine.report import EngineReport
from ...core.engine.run import Run
from ...core.engine.section import Section
from ...core.model.forcing import INSET, Forcing
from ...core.model.modulation import Modulation
from ...core.results.result import Result
from ...core.system.system import System
from ..averaged.averaging import Averaging, PhaseCoupling
from ..base import first_failures
from ..cycle.shooting import LimitCycle, orbit_of

TOLERANCE = 1e-11  # of the runs: a tenth of the default, since weak forcing shifts the phase so little in a period
BATCH_STEPS = 10_000  # whose cycles are counted at once: enough to hide Python's part, and they fit in the cache
_FAR = 30  # times the cycle's size, so that a run is seldom moved


@frozen(kw_only=True, eq=False, repr=False, slots=False)
class Comparison(Result):
    """The averaged theory beside the full model. `failures` says, by index, why a `simulated` row has NaN."""

    coupling: PhaseCoupling
    predicted: Any
    simulated: Any
    failures: dict[int, str]

    @property
    def cycle(self) -> LimitCycle:
        """The unforced `LimitCycle`."""
        return self.coupling.cycle

    def _failure_lines(self) -> list[str]:
        lines = [f"member {index} failed: {reason}" for index, reason in self.failures.items()]
        return first_failures(lines, "failed")

    def data(self) -> dict[str, Any]:
        return {
            "predicted": self.predicted,
            "simulated": self.simulated,
            "failed_members": list(self.failures),
            "failures": list(self.failures.values()),
        }


def failures_of(outcomes: list[tuple[Any, str]]) -> dict[int, str]:
    return {index: failure for index, (_, failure) in enumerate(outcomes) if failure}


def coupling_for(subject: Any, forcing: Forcing, ratio: tuple[int, int]) -> PhaseCoupling:
    return Averaging(forcing, ratio).run(subject)


def forced_system(coupling: PhaseCoupling, strength: float) -> System:
    """The full model. A run sets the forcing's period with `stretch`."""
    automaton = coupling.automaton
    return orbit_of(coupling.cycle).system(automaton, automaton.forced(coupling.forcing, strength))


def handed_over(source: System, target: System, mode: int, x: Array) -> tuple[int, Array]:
    """A state of the unforced model as one of the forced, or the other way round, at the end of a forcing period.

    A modulation puts the guards elsewhere. One that has passed over the state fires, as it would have on its way.
    """
    if not any(isinstance(drive.forcing, Modulation) for drive in (*source.drives, *target.drives)):
        return mode, x
    rows = [system.rows(x[None], program=system.plain)[0] for system in (source, target)]
    for system, row in zip((source, target), rows, strict=True):
        for clock, edges in system.clock_edges.items():
            row[clock] = edges[-1] * (1 - INSET)
    before, after = (np.sign(each.plain.levels[mode].at(row)) for each, row in zip((source, target), rows, strict=True))
    for index, was, now in zip(target.methods.exits[mode], before, after, strict=True):
        condition, reset = target.plain.conditions[index], target.plain.resets[index]
        is_crossed = was != now and np.sign(now - was) != -target.automaton.transitions[index].guard.direction
        if is_crossed and was and (condition is None or condition.at(rows[1])[0]):
            return target.target(index, mode), x if reset is None else reset.at(rows[1])
    return mode, x


def keep_near(run: Run, section: Section) -> None:
    """Take the drift out of a long run, as the error of a step grows with the size of the state."""
    if section.distance(run.x) < _FAR < np.max(np.abs(run.x - section.point) / section.scale):
        run.move(section.symmetry.home(run.x, section.point))


def engine_of(coupling: PhaseCoupling, forced: System) -> EngineReport:
    """The cycle's engine, unless the forcing is what keeps the model from being traced."""
    is_demoted = coupling.engine.name == "native" and not forced.is_traced
    return EngineReport("python", forced.untraced_because) if is_demoted else coupling.engine
