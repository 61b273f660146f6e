"""Follows a cycle through a parameter, and the branches that split off."""

import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from attrs import evolve, field, frozen

from ...core.arrays import counting, finite, positive
from ...core.engine.ensemble import progress_bar
from ...core.errors import HybridOscWarning, NoCycleError, SettingError
from ...core.model.automaton import Automaton, require_state
from ...core.system.fidelity import falling_back
from ...core.system.system import System
from ..base import Analysis, from_zero, must_be, require_automaton, settings_of
from ..cycle.newton import ClosedLap
from ..cycle.shooting import LimitCycle, Shooting, as_cycle, require_shooting, shoot, start_on
from ..cycle.stability import all_multipliers
from .arclength import Point, Solver
from .bifurcations import LocatedBifurcation
from .branch import Bifurcation, Branch
from .sides import first_points
from .variants import StepFailed, Variants
from .walk import Walk

_SAME = 1e-6  # of the range and of the period: one bifurcation, located from two branches
_PERCENT = 100  # the progress bar's length


@frozen
class Continuation(Analysis):
    """Follows a cycle through a parameter by pseudo-arclength: round folds, through canards and along unstable parts.

    The orbit may drift or be forced, and the parameter may be the forcing's period.

    Parameters
    ----------
    make_model : callable
        A function from a value of the parameter to an `Automaton`.
    start, stop : float
        The range. The first cycle is that at `start`, and a branch ends where it leaves the range.
    shooting : Shooting, default Shooting()
        Finds the first cycle, and sets the engine. Give it a guess and `transient=0` to start on an unstable one.
    max_step : float, default 0.04
        Relative to the range and to the size of the cycle. Two bifurcations of one kind within a step can go unseen.
    max_points : int, default 1000
        On each branch.
    switches : int, default 0
        How many levels of side branches to follow, from period doublings and branch points. They are the `offshoots`.

    Examples
    --------
    The leaky neuron's period is ln((I + 0.5) / (I - 1)), at a current I.

    >>> def neuron(current):
    ...     return ho.load_model("leaky_integrate_and_fire", current=current)
    >>> ho.Continuation(neuron, 2.0, 2.5, max_step=0.3).run().periods[[0, -1]].round(6)
    array([0.916291, 0.693147])
    """

    make_model: Callable[[float], Automaton]
    start: float = field(validator=must_be(finite))
    stop: float = field(validator=must_be(finite))
    shooting: Shooting = field(factory=Shooting, kw_only=True, validator=must_be(require_shooting))
    max_step: float = field(default=0.04, kw_only=True, validator=must_be(positive))
    max_points: int = field(default=1000, kw_only=True, validator=must_be(counting))
    switches: int = field(default=0, kw_only=True, validator=must_be(from_zero))

    def __attrs_post_init__(self) -> None:
        if not callable(self.make_model):
            raise SettingError(f"make_model must be a function from a value to an Automaton, not {self.make_model!r}")
        if self.start == self.stop:
            raise SettingError(f"start and stop must differ, and both are {self.start}")

    def run(self, subject: Any = None) -> Branch:
        """Follow the branch until it ends. It keeps its points wherever that is, and says why.

        Parameters
        ----------
        subject : LimitCycle, optional
            A cycle to start from, or a result that is built on one. The orbit nearest to it at `start` is then the
            first.

        Returns
        -------
        Branch

        Raises
        ------
        NoCycleError
            If there is no cycle at `start`, or the branch cannot leave it. The other errors of `Shooting` can come too.
        ModelError
            If `make_model` gives no automaton at `start`.
        """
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
        variants = Variants(self.make_model, returns, found.lap, shooting.forcing_period)
        solver = Solver(variants, self.start, self.stop, found.lap.section.point)
        try:
            first = solver.first_point(returns, found.lap)
        except StepFailed as failure:
            raise NoCycleError(f"the branch cannot leave its start, {self.start}: {failure}") from None
        return _Diagram(self, solver, system.automaton).branch([(first, math.inf)], self.switches)


class _Diagram:
    """Follows each branch once, though it may be met at both its ends."""

    def __init__(self, continuation: Continuation, solver: Solver, automaton: Automaton) -> None:
        self._continuation, self._solver, self._automaton = continuation, solver, automaton
        self._settings = settings_of(continuation)
        self._met: list[LocatedBifurcation] = []

    def branch(self, starts: list[tuple[Point, float]], switches: int, origin: Bifurcation | None = None) -> Branch:
        """From one start, or from two that lead away from each other; each with the length of its first step."""
        *others, (walk, reason) = [self._walk(*start) for start in starts]
        solutions, met = walk.cycles, walk.bifurcations
        for back, other_reason in others:
            solutions, met = back.cycles[::-1] + solutions, back.bifurcations[::-1] + met
            reason += f"; the other way, {other_reason}"
        self._met += met
        cycles = {
            id(solution): as_cycle(solution.returns, ClosedLap(solution.lap, multipliers), self._settings)
            for solution, multipliers in [*solutions, *((point.solution, point.multipliers) for point in met)]
        }
        bifurcations = [Bifurcation(float(p.solution.parameter), p.kind, cycles[id(p.solution)]) for p in met]
        offshoots = [self._offshoot(*pair, switches - 1) for pair in zip(met, bifurcations, strict=True) if switches]
        return Branch(
            automaton=self._automaton,
            parameters=np.array([solution.parameter for solution, _ in solutions]),
            cycles=tuple(cycles[id(solution)] for solution, _ in solutions),
            multipliers=np.array([all_multipliers(cycles[id(s)], values) for s, values in solutions], dtype=complex),
            bifurcations=tuple(bifurcations),
            stop_reason=reason,
            offshoots=tuple(offshoot for offshoot in offshoots if offshoot is not None),
            origin=origin,
            engine=solutions[0][0].lap.engine,
            settings=self._settings,
            residuals={"closure": max(solution.lap.gap for solution, _ in solutions)},
        )

    def _walk(self, first: Point, length: float) -> tuple[Walk, str]:
        """A finished walk, and why it ended."""
        solver, most = self._solver, self._continuation.max_points
        walk = Walk(solver, first, length, self._continuation.max_step, self._is_met_again)
        with progress_bar(_PERCENT, "continuing") as bar:
            while not (reason := walk.advance()):
                if len(walk.cycles) >= most:
                    return walk, f"it has max_points={most} points"
                bar.update(int(_PERCENT * (walk.parameter - solver.start) / solver.span) - bar.n)
        return walk, reason

    def _offshoot(self, located: LocatedBifurcation, origin: Bifurcation, switches: int) -> Branch | None:
        """The side branch through a bifurcation, if it has one that is new and can be followed."""
        if located.kind not in ("period_doubling", "branch_point") or self._is_met_again(located):
            return None
        try:
            return self.branch(first_points(self._solver, located), switches, origin)
        except StepFailed as failure:
            message = f"no side branch is followed from {origin.parameter:.10g}, as {failure}"
            warnings.warn(message, HybridOscWarning, stacklevel=2)
            return None

    def _is_met_again(self, located: LocatedBifurcation) -> bool:
        solution = located.solution
        return any(
            (other is not located and other.kind == located.kind)
            and abs(other.solution.parameter - solution.parameter) < _SAME * abs(self._solver.span)
            and math.isclose(other.solution.lap.period, solution.lap.period, rel_tol=_SAME)
            for other in self._met
        )
