"""Follows the averaged equations of a network that is coupled by a function."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.integrate import RK45

from ...core.arrays import EPSILON, Array
from ...core.curves import Curve, chebyshev_nodes
from ...core.errors import AccuracyError
from .equations import Equations
from .interaction import Interaction
from .lookup import tabulate
from .motion import Firings

_RAMP = 1e-3  # of the period. A jump's error is at most half of this, and the steps on it are in proportion
_LONGEST_SLIP = 0.05  # of the period, in one step: or units that drift apart could step over a narrow peak of H
_NODES = chebyshev_nodes(5)  # of a step, through which the stepper's quartic passes
_CHORDS = 4  # that place a firing within a step. Each gains a factor of about the change in a unit's rate over it
_LEAST_RELATIVE = 100 * EPSILON  # that SciPy takes: the error in a phase counts the same however far it has gone


def drift(equations: Equations, start: Array, times: Array, tolerance: float, firings: Firings | None) -> Array:
    """The phases at the `times`, by Dormand and Prince's pair. A unit fires as it first passes each whole period."""
    from .loops import add_pulls  # numba takes a while to import

    period, frame = equations.period, equations.natural.mean()
    lookup = tabulate([_without_jumps(interaction) for interaction in equations.interactions], period)
    links = equations.receivers, equations.senders, equations.gains, equations.which

    def rates(_: float, leads: Array) -> Array:
        """Of the leads over a frame that turns at the mean natural rate."""
        add_pulls(result := equations.natural - frame, leads % period, *links, lookup)
        return result

    spread = np.ptp(equations.natural)
    longest = _LONGEST_SLIP * period / spread if spread else math.inf
    stepper = RK45(rates, 0.0, start, times[-1], longest, _LEAST_RELATIVE, tolerance * period)
    phases, done, turns = np.empty((len(times), len(start))), 0, np.floor((start + lookup.inset) / period)
    while stepper.status == "running":
        if failure := stepper.step():
            raise AccuracyError(f"the phase equations could not be followed past t = {stepper.t:.9g}: {failure}")
        leads = stepper.dense_output()
        now = times[done : np.searchsorted(times, stepper.t, "right")]
        phases[done : done + len(now)] = (leads(now) + frame * now).T
        done += len(now)
        if firings is not None:
            nodes = stepper.t_old + stepper.step_size * _NODES
            step = Curve.through(turns, turns, _NODES, leads(nodes) + frame * nodes)  # a piece for each unit
            reached = np.maximum(turns, (stepper.y + frame * stepper.t) // period)
            units, fractions = _passes(step, turns, reached, period)
            firings.add(stepper.t_old + stepper.step_size * fractions, units)
            turns = reached
    return phases


def _passes(step: Curve, turns: Array, reached: Array, period: float) -> tuple[Array, Array]:
    """For each whole period after a unit's `turns`, up to those it has `reached`: the unit, and when in the step."""
    counts = (reached - turns).astype(int)
    units = np.repeat(np.arange(len(counts)), counts)
    goals = period * (reached[units] - (np.cumsum(counts)[units] - 1 - np.arange(len(units))))
    first, last = step.at(units, 0.0), step.at(units, 1.0)
    fractions = (goals - first) / (last - first)
    for _ in range(_CHORDS):
        fractions = np.clip(fractions + (goals - step.at(units, fractions)) / (last - first), 0, 1)
    return units, fractions


def _without_jumps(interaction: Interaction) -> tuple[Callable[[Array], Array], Array]:
    """H with a ramp for each jump, on which units that meet there slide together; and where that is not smooth."""
    period = interaction.periodic.period
    ends = [(place + side * _RAMP * period / 2) % period for place, _ in interaction.jumps for side in (-1, 1)]
    ramped = partial(interaction.ramped, gains=np.ones(1), width=_RAMP * period)
    return ramped, np.union1d(interaction.periodic.curve.starts, ends)
