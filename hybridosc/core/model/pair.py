"""A network of two, with its few modes and transitions written out."""

from __future__ import annotations  # or help() spells out every array type

import itertools

from attrs import evolve
from scipy.sparse import csc_array

from ..arrays import finite
from .automaton import Automaton
from .coupling import Coupling
from .joint_modes import SEPARATOR
from .joint_parts import UnitTransition
from .network import joined
from .wiring import Links, Wiring


def coupled_pair(
    first: Automaton, second: Automaton, coupling: Coupling, strength: float, back: Coupling | None = None
) -> Automaton:
    """Join two oscillators and their coupling into one model.

    This is the full model, for simulation. `MutualCoupling` reduces the same pair to its phase difference. It is
    the `coupled_network` of two, but lists every mode, and each transition once for every mode of the other unit.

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
    strength = finite("strength", strength)
    links = tuple(
        Links(received, csc_array(([strength], ([unit], [1 - unit])), shape=(2, 2)))
        for unit, received in enumerate((coupling, coupling if back is None else back))
    )
    network = joined(Wiring((first, second), links))
    transitions = []
    for transition in network.transitions:
        assert isinstance(transition, UnitTransition)
        for other in (second, first)[transition.unit].modes:
            source, target = (
                SEPARATOR.join((other, own) if transition.unit else (own, other))
                for own in (transition.source, transition.target)
            )
            transitions.append(evolve(transition, source=source, target=target))
    return Automaton(
        network.variables,
        {name: network.modes[name] for name in map(SEPARATOR.join, itertools.product(first.modes, second.modes))},
        transitions,
        network.initial,
        max_step=network.max_step,
        outputs=network.outputs,
        labels=network.labels,
        noise=network.noise,
    )
