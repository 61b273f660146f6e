"""What a pulse does when it arrives so shortly before a switch that it throws its receiver across."""

from functools import partial
from itertools import repeat
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, wrap_signed
from ...core.model.coupling import Pulse
from ...core.periodic import SAME_PHASE
from ..cycle.shooting import LimitCycle, orbit_of
from ..response.phase_response import PhaseResponse, curve_of, require_known
from .sending import events_of, firings_of

_TRIAL = 1e-6  # of a variable's scale, for a central difference through a reset
_SLIGHT = 1e-6  # relative: far above the error of that difference


class Switches(NamedTuple):
    """An entry for each switch of a cycle. Phases are in the network's time, and effects for each unit of gain.

    A kick that arrives a `way` before the switch, less than gain · reach, fires it at once. The phase then gains
    gain · carried + way · saved, to first order.
    """

    places: Array
    lengths: Array  # the way since the switch before
    sends: Array  # how many pulses it sends
    reaches: Array  # how much sooner a kick just before makes it fire
    carried: Array  # the phase gained by a kick at the switch, which passes through its resets
    saved: Array  # the share of the way that a unit gains by firing early
    absorbs: Array  # whether a receiver that is fired so falls in behind a sender at the same switch, and stays there


class Meeting(NamedTuple):
    """A receiver's `lead` at which a pulse arrives at one of its switches, with that one's entries of `Switches`."""

    lead: float
    reach: float
    absorbs: bool


def meetings_of(response: PhaseResponse, sender: LimitCycle, pulse: Pulse, period: float) -> tuple[Meeting, ...]:
    """One for each switch of the receiver and each pulse of the sender."""
    switches = switches_of(response, pulse, period)
    return tuple(
        Meeting(place - period * sent, reach, bool(absorbs))
        for place, reach, absorbs in zip(switches.places, switches.reaches, switches.absorbs, strict=True)
        for sent in firings_of(sender, pulse)
    )


def switches_of(response: PhaseResponse, pulse: Pulse, period: float) -> Switches:
    """Those of a unit that sends and receives this pulse, with its phase stretched to the `period`."""
    cycle, z = response.cycle, curve_of(response)
    places, stretch = cycle.switch_phases, period / cycle.period
    times, transitions = events_of(cycle)
    fired = [transitions[np.abs(wrap_signed(times - at, cycle.period)) < SAME_PHASE * cycle.period] for at in places]
    orbit = orbit_of(cycle).curve
    flows = orbit.curve.derivative().at(*orbit.locate(places, "before"))
    through_resets = partial(_through_resets, response)
    carried = np.array(list(map(through_resets, places, fired, repeat(pulse.kick))))
    kept = np.array(list(map(through_resets, places, fired, flows)))
    # A kick is a step along the flow, by its reach, and one along the guard, which the resets carry either way.
    before, after, saved = z(places, "before") @ pulse.kick, z(places) @ pulse.kick, 1 - kept
    is_felt = np.abs(saved) > _SLIGHT
    reaches = np.where(is_felt, (before - carried) / np.where(is_felt, saved, 1), before)
    never_overtakes = np.sign(reaches) * (carried - after) <= _SLIGHT * np.abs(before - after)
    return Switches(
        places=stretch * places,
        lengths=stretch * np.diff(places, prepend=places[-1:] - cycle.period),
        sends=np.array([np.count_nonzero(indices == pulse.transition) for indices in fired], dtype=float),
        reaches=stretch * reaches,
        carried=stretch * carried,
        saved=saved,
        absorbs=(never_overtakes & (np.abs(kept) < 1)).astype(float),
    )


def _through_resets(response: PhaseResponse, place: float, transitions: Array, push: Array) -> float:
    """The phase gained, per unit of a push that comes just ahead of the resets of these transitions."""
    cycle = response.cycle
    small = _TRIAL / (np.abs(push / orbit_of(cycle).scale).max() or 1)
    states = [cycle(place, "before") + sign * small * push for sign in (1, -1)]
    for reset in (cycle.automaton.transitions[index].reset for index in transitions[transitions >= 0]):
        if reset is not None:
            states = [np.array(reset._timed("apply")(place, x), dtype=float).ravel() for x in states]
    require_known(response, states[0] != states[1])
    return float(curve_of(response)(place) @ (states[0] - states[1]) / (2 * small))
