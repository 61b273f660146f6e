"""Two oscillators and their coupling, as one automaton."""

from __future__ import annotations  # or help() spells out every array type

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from attrs import evolve, frozen
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from ..arrays import Array, finite
from ..errors import ModelError
from .automaton import SLIDING, Automaton, State, Transition, drives_of, split_unit
from .coupling import Coupling, Pulse, require_coupling, with_modes
from .parts import Guard, Mode, Reset
from .timed import Timed


@frozen(eq=False)
class _Unit:
    """One oscillator's place in the pair, and the coupling that it receives."""

    own: slice  # of the pair's x
    other: slice
    coupling: Callable[[str, Array, str, Array], ArrayLike] | None  # None for a pulse, which the sender's reset gives
    strength: float

    def evaluate(self, method: Timed, t: Any, x: Array) -> Any:
        """One of this oscillator's methods, on its part of the pair's `x`."""
        return method(t, x[self.own].copy())


def _made_of(function: Callable[[Any, Array], Any], *methods: Timed | None) -> Timed:
    """A method of the pair reads the time if one of the units' does."""
    return Timed(function, 0, any(method is not None and method.reads_time for method in methods))


class _PairMode(Mode):
    """A mode of each oscillator, side by side, with the coupling added to their flows."""

    def __init__(self, units: tuple[_Unit, ...], modes: tuple[Mode, ...], names: tuple[str, ...]) -> None:
        self._units, self._modes, self._names = units, modes, names
        self._flows = [mode._timed("flow") for mode in modes]
        self._constraints = [mode._timed("constrain") for mode in modes]

    def _timed(self, method: str) -> Timed:
        if method == "constrain":
            return _made_of(self._constrain, *self._constraints)
        return _made_of(self._flow, *self._flows)

    def _flow(self, t: Any, x: Array) -> ArrayLike:
        rates: list[Any] = []
        for unit, flow, name, other_name in zip(self._units, self._flows, self._names, self._names[::-1], strict=True):
            own = np.ravel(unit.evaluate(flow, t, x))
            if unit.coupling is not None:
                push = unit.coupling(name, x[unit.own].copy(), other_name, x[unit.other].copy())
                own = own + unit.strength * np.asarray(push)
            rates.extend(own)
        return rates

    def _constrain(self, t: Any, x: Array) -> ArrayLike:
        halves = [unit.evaluate(method, t, x) for unit, method in zip(self._units, self._constraints, strict=True)]
        return [value for half in halves for value in np.ravel(half)]

    def flow(self, x: Array) -> ArrayLike:
        return self._flow(0.0, x)

    def constrain(self, x: Array) -> ArrayLike:
        return self._constrain(0.0, x)

    @property
    def _is_constrained(self) -> bool:
        return any(mode._is_constrained for mode in self._modes)

    @property
    def _uncoupled(self) -> Mode:  # type: ignore[override]
        units = tuple(evolve(unit, coupling=None) for unit in self._units)
        return _PairMode(units, tuple(mode._uncoupled or mode for mode in self._modes), self._names)


class _UnitGuard(Guard):
    """A guard of one oscillator of a pair. It fires too when the other's pulse throws the state across it."""

    def __init__(self, unit: int, place: _Unit, guard: Guard) -> None:
        self._unit_number, self._place = unit, place
        self.direction, self.catches_jumps = guard.direction, guard.catches_jumps
        self._own = {method: guard._timed(method) for method in ("level", "enabled")}

    def _timed(self, method: str) -> Timed:
        return _made_of(partial(self._place.evaluate, self._own[method]), self._own[method])

    def level(self, x: Array) -> float:
        return self._place.evaluate(self._own["level"], 0.0, x)

    def enabled(self, x: Array) -> bool:
        return self._place.evaluate(self._own["enabled"], 0.0, x)


@frozen(eq=False)
class _UnitReset(Reset):
    """One oscillator's reset, if it has one, and the kick that it then gives the other."""

    place: _Unit
    reset: Timed | None
    kick: Array | float
    _sends_pulse: bool

    def _timed(self, method: str) -> Timed:
        return _made_of(self._apply, self.reset)

    def _apply(self, t: Any, x: Array) -> ArrayLike:
        after = x.copy()
        if self.reset is not None:
            after[self.place.own] = list(np.ravel(self.place.evaluate(self.reset, t, x)))
        after[self.place.other] = x[self.place.other] + self.kick
        return after

    def apply(self, x: Array) -> ArrayLike:
        return self._apply(0.0, x)


def mode_name(first: str, second: str) -> str:
    return f"{first} | {second}"


def coupled_pair(
    first: Automaton, second: Automaton, coupling: Coupling, strength: float, back: Coupling | None = None
) -> Automaton:
    """Join two oscillators and their coupling into one model.

    This is the full model, for simulation. `MutualCoupling` reduces the same pair to its phase difference.

    Parameters
    ----------
    first, second : Automaton
        The oscillators, unforced. They may be one and the same.
    coupling : callable or Pulse
        What the first receives. A function of `(own, other)`, the two x, gives what is added to its dx/dt. One of
        `(own_mode, own, other_mode, other)` gets the modes' names too; if two of its arguments have "mode" in their
        names, those get the modes, in any order.
    strength : float
        The factor ε on both couplings.
    back : callable or Pulse, optional
        What the second receives. By default the same as `coupling`.

    Returns
    -------
    Automaton
        Its x is the first's and then the second's, with the endings _1 and _2 on their names. Its modes are named
        "first's mode | second's mode".

    Raises
    ------
    ModelError
        If a model is forced, a coupling has the wrong length, or a pulse names a transition that its sender lacks.
    SettingError
        If `strength` is not a finite number.

    Examples
    --------
    Diffusion shrinks the difference between two units as exp(-2εt):

    >>> unit = ho.Automaton(["v"], {"rest": ho.FunctionMode(lambda x: [0])}, [], ho.State("rest", [0]))
    >>> pair = ho.coupled_pair(unit, unit, lambda own, other: other - own, strength=0.5)
    >>> pair.variables
    ('v_1', 'v_2')
    >>> pair.simulate(1.0, ho.State("rest | rest", [1, -1])).final.x.round(6)
    array([ 0.367879, -0.367879])
    """
    models, couplings = (first, second), (coupling, coupling if back is None else back)
    for unit, model in enumerate(models):
        if not isinstance(model, Automaton) or drives_of(model):
            raise ModelError(f"a pair is made of two unforced automata, not of {model!r}; force the pair itself")
        require_coupling(couplings[unit], model, models[1 - unit])
    parts = (slice(len(first.variables)), slice(len(first.variables), None))
    functions = [None if isinstance(each, Pulse) else with_modes(each) for each in couplings]
    units = tuple(_Unit(parts[k], parts[1 - k], functions[k], finite("strength", strength)) for k in (0, 1))
    modes, transitions = {}, []
    for names in itertools.product(first.modes, second.modes):
        flows = (first.modes[names[0]], second.modes[names[1]])
        modes[mode_name(*names)] = _PairMode(units, flows, names)
    for unit, model in enumerate(models):
        sent = couplings[1 - unit]
        for index, transition in enumerate(model.transitions):
            guard = _UnitGuard(unit, units[unit], transition.guard)
            kick = strength * sent.kick if isinstance(sent, Pulse) and sent.transition == index else 0.0
            own_reset = None if transition.reset is None else transition.reset._timed("apply")
            reset = _UnitReset(units[unit], own_reset, kick, bool(np.any(kick)))
            for other in models[1 - unit].modes:
                source, target = (
                    mode_name(*(own, other)[:: 1 - 2 * unit]) for own in (transition.source, transition.target)
                )
                transitions.append(Transition(source, target, guard, reset))
    pair = Automaton(
        variables=[f"{name}_{number}" for number, model in enumerate(models, start=1) for name in model.variables],
        modes=modes,
        transitions=transitions,
        initial=pair_state(first.initial, second.initial),
        max_step=min(first.max_step, second.max_step),
        labels={
            f"{name}_{number}": _numbered(model.labels[name], number)
            for number, model in enumerate(models, start=1)
            for name in model.variables
            if name in model.labels
        }
        | {key: label for key, label in {**second.labels, **first.labels}.items() if key == SLIDING},
    )
    return pair.noisy(block_diag(first.noise, second.noise))


def _numbered(label: str, number: int) -> str:
    """A variable's label with its oscillator's number raised after it, before any unit in brackets."""
    name, unit = split_unit(label)
    return f"{name}${{}}^{{({number})}}${unit}"


def pair_state(first: State, second: State) -> State:
    return State(mode_name(first.mode, second.mode), np.concatenate([first.x, second.x]))
