"""Any number of oscillators and their coupling, as one automaton."""

from __future__ import annotations  # or help() spells out every array type

from collections.abc import Sequence
from typing import Any

import numpy as np
from attrs import field, frozen
from scipy.linalg import block_diag

from ..arrays import finite
from ..errors import ModelError, SettingError
from .automaton import SLIDING, Automaton, State, Transition, drives_of, shortened, split_unit
from .coupling import Coupling, Pulse, weight_matrix
from .joint_modes import SEPARATOR, JointModes
from .joint_parts import UnitTransition
from .modulation import Modulation
from .wiring import Links, Wiring

# All units take each step together, so time and memory grow as the square of the size. At these limits one period
# takes some minutes and gigabytes.
_MOST_VARIABLES = 10_000
_MOST_PUSHES = 100_000  # links through a function. Pulses cost nothing between events, and have no limit


@frozen(eq=False, repr=False)
class NetworkModel(Automaton):
    """What `coupled_network` gives. A unit's transition leads from one of its own modes to another."""

    modes: JointModes = field(kw_only=True)

    def _require_parts(self) -> None:
        """The units have checked their own."""
        if not isinstance(self.modes, JointModes):
            raise ModelError("a network's modes are those of its units. Change a unit, and join them anew.")
        for index, transition in enumerate(self.transitions):
            if not isinstance(transition, UnitTransition):
                self._require_transition(index)
                if transition.source != transition.target:
                    raise ModelError(f"transition {index} changes a network's mode, which only its units' own can do")
        if any(isinstance(drive.forcing, Modulation) for drive in drives_of(self)):
            raise ModelError("a Modulation cannot vary a network. Let the units' methods take the time instead.")

    def _require_mode(self, name: str, place: str) -> None:
        if name not in self.modes:
            raise ModelError(
                f"{place}: {shortened(repr(name))} is no mode of this network. That names a mode of each of its "
                f"{len(self.modes.own_names)} unit(s), as in {shortened(repr(next(iter(self.modes))))}."
            )

    def _mode_name(self, number: int) -> str:
        return self.modes.name_of(number)

    def _mode_number(self, name: str) -> int:
        return self.modes.number_of(name)

    def _mode_change(self, transition: Transition) -> int:
        if not isinstance(transition, UnitTransition):
            return 0
        names = self.modes.own_names[transition.unit]
        change = names.index(transition.target) - names.index(transition.source)
        return change * self.modes.digit_values[transition.unit]

    def __repr__(self) -> str:
        wiring = self.modes.wiring
        return (
            f"<Automaton {self.name + ': ' if self.name else ''}a network of {len(wiring.units)} unit(s) and "
            f"{sum(links.weights.nnz for links in wiring.links)} link(s); variables "
            f"{shortened(', '.join(self.variables))}{self._additions()}>"
        )


def coupled_network(
    units: Sequence[Automaton] | Automaton, weights: Any, coupling: Coupling, strength: float
) -> Automaton:
    """Join any number of oscillators into one model.

    Unit i receives `strength` times the sum over j of `weights[i, j] * coupling(x_i, x_j)`. This is the full model;
    `Network` reduces it to phases.

    Parameters
    ----------
    units : sequence of Automaton, or one Automaton for all
        The oscillators, unforced, and equal or not. Each starts in its own `initial` state.
    weights : array_like or SciPy sparse matrix, shape (units, units)
        Row i has what unit i receives from each. The diagonal counts too.
    coupling : callable or Pulse
        A function of `(own, other)`, the two x, gives what is added to the receiver's dx/dt. One of
        `(own_mode, own, other_mode, other)` gets the modes' names too. A `Pulse` kicks it when the sender fires.
    strength : float
        The factor ε on every link.

    Returns
    -------
    Automaton
        Its x is the units' states end to end, with the endings _1, _2, ... on their names. A mode's name has those of
        the units, as in "a | b | c". Its `transitions` are theirs, unit by unit, and fire in that order at one moment.
        A path's `events.units` tells whose each event is, counting from 0.

    Raises
    ------
    ModelError
        If a unit is forced or is itself a network, or the coupling does not fit two units that are linked.
    SettingError
        If the weights are malformed; or past 10,000 variables, or 100,000 links through a function.

    Examples
    --------
    Three units in a chain. The first fires at t = 0.5, and its pulse fires the second, whose pulse lifts the third:

    >>> fire = ho.Transition("up", "up", ho.FunctionGuard(lambda x: x[0] - 1, +1), ho.FunctionReset(lambda x: [0]))
    >>> unit = ho.Automaton(["v"], {"up": ho.FunctionMode(lambda x: [1])}, [fire], ho.State("up", [0]))
    >>> chain = ho.coupled_network([unit] * 3, np.eye(3, k=-1), ho.Pulse([1]), strength=0.2)
    >>> path = chain.simulate(0.6, ho.State(chain.initial.mode, [0.5, 0.4, 0]))
    >>> path.events.units, path.events.times.round(6), path.final.x.round(6)
    (array([0, 1]), array([0.5, 0.5]), array([0.1, 0.1, 0.8]))
    """
    matrix = weight_matrix(weights)
    if isinstance(units, Automaton):
        units = [units] * matrix.shape[0]
    if not np.iterable(units) or isinstance(units, str):
        raise ModelError(f"units must be a list of automata, not {shortened(repr(units))}")
    if len(units := tuple(units)) != matrix.shape[0]:
        raise SettingError(f"there are {len(units)} unit(s), but weights has shape {matrix.shape}")
    size = sum(len(unit.variables) if isinstance(unit, Automaton) else 1 for unit in units)
    if size > _MOST_VARIABLES:
        raise _too_large(f"{size:,} variables", _MOST_VARIABLES)
    if matrix.nnz > _MOST_PUSHES and not isinstance(coupling, Pulse):
        raise _too_large(f"{matrix.nnz:,} links through a function", _MOST_PUSHES)
    return joined(Wiring(units, (Links(coupling, matrix.tocsc() * finite("strength", strength)),)))


def _too_large(what: str, limit: int) -> SettingError:
    return SettingError(
        f"the network is too large for its full model: it has {what}, and the limit is {limit:,}. "
        "The phase equations, from Network(...).run(unit), go much further."
    )


def joined(wiring: Wiring) -> NetworkModel:
    """The model of some wired units, which keeps their labels, outputs and noise."""
    units = wiring.units
    for number, unit in enumerate(units):
        if isinstance(unit, NetworkModel):
            raise ModelError(f"unit {number} is itself a network. List its units instead, with their links.")
        if not isinstance(unit, Automaton):
            raise ModelError(f"unit {number} must be an Automaton, such as load_model gives, not {unit!r}")
        if drives_of(unit):
            raise ModelError(f"unit {number} must be unforced. Force the whole, or let the unit's flow take the time.")
    wiring.require_fit()
    modes, numbered = JointModes(wiring), list(enumerate(units, start=1))
    return NetworkModel(
        variables=[f"{name}_{number}" for number, unit in numbered for name in unit.variables],
        modes=modes,
        transitions=[
            UnitTransition.of(wiring, k, index)
            for k, unit in enumerate(units)
            for index in range(len(unit.transitions))
        ],
        initial=joint_state([unit.initial for unit in units]),
        max_step=min(unit.max_step for unit in units),
        outputs={
            f"{name}_{number}": _UnitOutput(output, wiring.places[number - 1])
            for number, unit in numbered
            for name, output in unit.outputs.items()
        },
        labels={
            f"{name}_{number}": _numbered(unit.labels[name], number)
            for number, unit in numbered
            for name in (*unit.variables, *unit.outputs)
            if name in unit.labels
        }
        | {key: label for unit in reversed(units) for key, label in unit.labels.items() if key == SLIDING},
        noise=block_diag(*(unit.noise for unit in units)),
    )


def joint_state(states: Sequence[State]) -> State:
    return State(SEPARATOR.join(state.mode for state in states), np.concatenate([state.x for state in states]))


@frozen
class _UnitOutput:
    output: Any
    place: slice

    def __call__(self, t: float, x: Any) -> float:
        return self.output(t, x[self.place])


def _numbered(label: str, number: int) -> str:
    """A variable's label with its oscillator's number raised after it, before any unit in brackets."""
    name, unit = split_unit(label)
    return f"{name}${{}}^{{({number})}}${unit}"
