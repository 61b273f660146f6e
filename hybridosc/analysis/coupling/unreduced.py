"""The way from a network's phases to its full model, and back."""

from collections.abc import Sequence

import numpy as np
from attrs import evolve, frozen
from scipy.sparse import csr_array

from ...core.arrays import Array, wrap_signed
from ...core.model.automaton import Automaton, State, require_state
from ...core.model.coupling import Coupling, Pulse
from ...core.model.network import coupled_network
from ...core.periodic import SAME_PHASE
from ...core.results.path import Path
from ..cycle.shooting import LimitCycle
from ..response.asymptotic import asymptotic_phase
from .motion import Firings
from .sending import events_of


@frozen(eq=False)
class Unreduced:
    """The `cycles` of the kinds of unit, the kind of each, and what joins them. Phases are in the first's time."""

    cycles: Sequence[LimitCycle]
    kinds: Array
    weights: csr_array
    coupling: Coupling
    strength: float

    @property
    def period(self) -> float:
        return self.cycles[0].period

    def model(self, phases: Array) -> Automaton:
        cycles = [self.cycles[kind] for kind in self.kinds]
        units = [
            evolve(cycle.automaton, initial=cycle.state(share * cycle.period))
            for cycle, share in zip(cycles, phases / self.period % 1, strict=True)
        ]
        return coupled_network(units, self.weights, self.coupling, self.strength)

    def phases(self, model: Automaton, states: Sequence[State]) -> Array:
        """The asymptotic phases in shape (states, units)."""
        ends = np.cumsum([len(self.cycles[kind].automaton.variables) for kind in self.kinds])
        parts = np.empty((len(states), len(self.kinds)), dtype=object)
        for row, state in zip(parts, states, strict=True):
            require_state(model, state, "the network's state")
            row[:] = list(map(State, model.modes.split(state.mode), np.split(state.x, ends[:-1])))  # type: ignore[attr-defined]
        phases = np.empty(parts.shape)
        for kind, cycle in enumerate(self.cycles):
            own = asymptotic_phase(cycle, list(parts[:, self.kinds == kind].ravel()))
            phases[:, self.kinds == kind] = own.reshape(len(states), -1) * self.period / cycle.period
        return phases

    def follow(self, times: Array, expected: Array) -> tuple[Array, tuple[Array, Array]]:
        """The phases at the times, unwrapped to follow those `expected`, from the same start; and the firings."""
        model = self.model(expected[0])
        path = model.simulate(times[-1])
        misses = self.phases(model, list(map(State, path.mode(times), path(times)))) - expected
        for unit, is_known in enumerate(np.isfinite(misses).T):
            steps = wrap_signed(np.diff(misses[is_known, unit], prepend=0), self.period)
            misses[is_known, unit] = np.cumsum(steps)
        return expected + misses, self._firings(path, times, expected + misses)

    def _firings(self, path: Path, times: Array, phases: Array) -> tuple[Array, Array]:
        marks, first, by_unit = [self._firing_transition(cycle) for cycle in self.cycles], 0, []
        for kind, course in zip(self.kinds, phases.T / self.period, strict=True):
            if (mark := marks[kind]) is None:
                turns = np.maximum.accumulate(course[is_known := np.isfinite(course)])
                whole = np.arange(np.floor(turns[0] + SAME_PHASE), np.floor(turns[-1])) + 1
                by_unit.append(np.interp(whole, turns, times[is_known]))
            else:
                by_unit.append(path.events.times[path.events.transitions == first + mark])
            first += len(self.cycles[kind].automaton.transitions)
        firings = Firings()
        firings.add(np.concatenate(by_unit), np.repeat(np.arange(len(by_unit)), list(map(len, by_unit))))
        return firings.joined()

    def _firing_transition(self, cycle: LimitCycle) -> int | None:
        """The one that sends the pulse; or else one that fires at phase 0 alone, if there is such."""
        if isinstance(self.coupling, Pulse):
            return self.coupling.transition
        phases, transitions = events_of(cycle)
        is_at_zero = np.abs(wrap_signed(phases, cycle.period)) < SAME_PHASE * cycle.period
        return next((int(k) for k in transitions[is_at_zero] if k >= 0 and k not in transitions[~is_at_zero]), None)
