"""What one oscillator sends to another along their cycles, in the form that averaging takes."""

from functools import partial

import numpy as np
from attrs import evolve

from ...core.arrays import Array
from ...core.errors import ModelError, SettingError
from ...core.model.automaton import mode_names
from ...core.model.coupling import Coupling, Pulse, require_coupling, with_modes
from ..averaged.pushes import require_blind_to_shifts, spread_pairs
from ..averaged.signals import Signal, signal_of_state
from ..cycle.shooting import LimitCycle, orbit_of
from ..response.phase_response import PhaseResponse

_MOST_RATIO = 2  # of the two periods: by then they are at 2:1, so 1:1 locking is plainly the wrong question


def ratio_of_periods(first: LimitCycle, second: LimitCycle) -> float:
    """The first period over the second, once they are known to be near enough for averaging."""
    if not 1 / _MOST_RATIO < (ratio := first.period / second.period) < _MOST_RATIO:
        raise SettingError(
            f"the periods, {first.period:.6g} and {second.period:.6g}, are too far apart for 1:1 averaging"
        )
    return ratio


def events_of(cycle: LimitCycle) -> tuple[Array, Array]:
    """The phase of each event on the cycle, and the index of its transition; -1 for a jump in the flow."""
    orbit = orbit_of(cycle)
    return orbit.track.events.times, orbit.system(cycle.automaton).transition_of[orbit.track.events.watchers]


def firings_of(sender: LimitCycle, pulse: Pulse) -> Array:
    """When the pulse is sent, in fractions of the sender's period."""
    phases, transitions = events_of(sender)
    if not len(times := phases[transitions == pulse.transition]):
        raise ModelError(f"transition {pulse.transition} never fires on the sender's cycle, so no pulse is sent")
    return times / sender.period


def signal_of_coupling(response: PhaseResponse, sender: LimitCycle, coupling: Coupling) -> Signal:
    """The coupling as its receiver feels it: a forcing, whose period is the sender's."""
    require_coupling(coupling, response.automaton, sender.automaton)
    if isinstance(coupling, Pulse):
        impulses = [(time, coupling.kick / sender.period) for time in firings_of(sender, coupling).tolist()]
        return Signal(
            lambda times, *_: np.zeros((len(times), len(coupling.kick))),
            np.array([0.0, 1.0]),
            np.zeros(0),
            impulses,
            is_coupling=True,
        )
    track, function = orbit_of(sender).track, with_modes(coupling)

    def values(times: Array, modes: Array, x: Array, shift: Array | float = 0.0) -> Array:
        step, fraction = track.curve.locate(times * sender.period)
        own_names, names = mode_names(response.automaton, modes), mode_names(sender.automaton, track.modes[step])
        arguments = zip(own_names, x, names, track.curve.at(step, fraction) + shift, strict=True)
        pushes = np.array([function(*each) for each in arguments], dtype=float)
        if not np.isfinite(pushes).all():
            raise ModelError("the coupling is not finite (NaN or inf) somewhere on the two cycles")
        return pushes

    (times, phases), own = spread_pairs(), orbit_of(response.cycle).track
    step, fraction = own.curve.locate(phases * response.cycle.period)
    require_blind_to_shifts(sender, partial(values, times, own.modes[step], own.curve.at(step, fraction)))
    edges = np.unique([0, *sender.switch_phases / sender.period, 1])
    return evolve(signal_of_state(values, edges, [], response.cycle), is_coupling=True)
