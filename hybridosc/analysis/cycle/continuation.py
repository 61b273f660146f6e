"""Follows a cycle through a parameter."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from attrs import evolve, field, frozen

from ...core.arrays import Array, counting, finite, positive
from ...core.engine.ensemble import progress_bar
from ...core.errors import SettingError
from ...core.model.automaton import Automaton, require_state
from ...core.results.result import Result
from ...core.system.fidelity import falling_back
from ...core.system.system import System
from ..base import Analysis, must_be, settings_of
from .arclength import require_automaton
from .newton import Found
from .shooting import LimitCycle, Shooting, as_cycle, shoot, start_on
from .stability import all_multipliers, is_stable
from .walk import Kind, Walk


@frozen(eq=False)
class Bifurcation:
    parameter: float
    kind: Kind
    cycle: LimitCycle = field(repr=False)


@frozen(kw_only=True, eq=False, repr=False, slots=False)
class Branch(Result):
    """For each point in the order met: its `parameters` value, its `cycles` entry and a row of `multipliers`.

    `stop_reason` says why the branch ends where it does; `is_complete`, that this is at `stop`.
    """

    parameters: Array
    cycles: tuple[LimitCycle, ...]
    multipliers: Array
    bifurcations: tuple[Bifurcation, ...]
    stop_reason: str

    @property
    def periods(self) -> Array:
        return np.array([cycle.period for cycle in self.cycles])

    @property
    def stable(self) -> Array:
        return np.array([is_stable(*pair) for pair in zip(self.cycles, self.multipliers, strict=True)])

    @property
    def is_complete(self) -> bool:
        return bool(self.parameters[-1] == self.settings["stop"])

    def headline(self) -> str:
        found = [
            f"{b.kind.replace('_', ' ')} at {b.parameter:.10g}, period {b.cycle.period:.9g}" for b in self.bifurcations
        ]
        first, last = self.parameters[[0, -1]]
        ends = f"{len(self.cycles)} points from {first:.10g} to {last:.10g}: {self.stop_reason}"
        return "\n".join([ends, *found])

    def table(self) -> list[tuple[str, Any]]:
        table = [("parameter", self.parameters), ("period", self.periods), ("stable", self.stable.astype(int))]
        for k, column in enumerate(self.multipliers.T[self.cycles[0].forcing_period is None :], start=1):
            table += [(f"multiplier_{k}_real", column.real), (f"multiplier_{k}_imaginary", column.imag)]
        return table

    def data(self) -> dict[str, Any]:
        return {
            "states": [cycle(0.0) for cycle in self.cycles],
            "modes": [cycle.mode(0.0) for cycle in self.cycles],
            "bifurcation_parameters": [bifurcation.parameter for bifurcation in self.bifurcations],
            "bifurcation_kinds": [bifurcation.kind for bifurcation in self.bifurcations],
            "stop_reason": self.stop_reason,
        }


@frozen
class Continuation(Analysis):
    """Follows the cycle of `make_model(start)` towards `stop` by pseudo-arclength, round folds and unstable parts.

    `shooting` finds the first cycle, unless `run` is given one. `max_step` is relative to the range of the
    parameter and the size of the cycle; two bifurcations of one kind within a step can go unseen.
    """

    make_model: Callable[[float], Automaton]
    start: float = field(validator=must_be(finite))
    stop: float = field(validator=must_be(finite))
    shooting: Shooting = field(factory=Shooting, kw_only=True)
    max_step: float = field(default=0.04, kw_only=True, validator=must_be(positive))
    max_points: int = field(default=1000, kw_only=True, validator=must_be(counting))

    def __attrs_post_init__(self) -> None:
        if not callable(self.make_model):
            raise SettingError(f"make_model must be a function from a value to an Automaton, not {self.make_model!r}")
        if self.start == self.stop:
            raise SettingError(f"start and stop must differ, and both are {self.start}")

    def run(self, subject: Any = None) -> Branch:
        automaton = require_automaton(self.make_model(self.start))
        shooting, guess, phase = self.shooting, self.shooting.guess or automaton.initial, 0.0
        if subject is not None:
            shooting, (guess, phase) = evolve(shooting, transient=0), start_on(LimitCycle.of(subject))
        return falling_back(
            partial(self._follow, shooting, phase),
            System(automaton, shooting.engine, require_state(automaton, guess, "the guess")),
        )

    def _follow(self, shooting: Shooting, phase: float, system: System) -> Branch:
        returns, found = shoot(shooting, system, phase)
        walk = Walk(self, self.make_model, shooting.forcing_period, returns, found.lap)
        with progress_bar(100, "continuing") as bar:
            while not (reason := walk.advance()):
                bar.update(int(100 * (walk.points[-1].parameter - self.start) / (self.stop - self.start)) - bar.n)
        settings = settings_of(self)
        cycles = {id(p): as_cycle(p.returns, Found(p.lap, p.multipliers), settings) for p in walk.points}
        return Branch(
            automaton=system.automaton,
            parameters=np.array([point.parameter for point in walk.points]),
            cycles=tuple(cycles.values()),
            multipliers=np.array([all_multipliers(cycles[id(p)], p.multipliers) for p in walk.points], dtype=complex),
            bifurcations=tuple(Bifurcation(float(p.parameter), kind, cycles[id(p)]) for kind, p in walk.bifurcations),
            stop_reason=reason,
            engine=walk.points[0].lap.engine,
            settings=settings,
            residuals={"closure": max(point.lap.gap for point in walk.points)},
        )
