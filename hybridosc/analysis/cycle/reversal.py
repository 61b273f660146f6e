"""A smooth orbit that repels its neighbours attracts them in reversed time, where it is easily closed."""

import numpy as np

from ...core.curves import Curve
from ...core.engine.track import Track
from ...core.model.automaton import Automaton, State
from ...core.model.reversed import ReversedMode
from ...core.system.system import System


def reversed_system(system: System, start: State) -> System:
    """The start's mode alone, backwards. An orbit of it is one of the model's if it meets no guard."""
    automaton = system.automaton
    mode = ReversedMode(automaton.modes[start.mode], system.timing.onset)
    alone = Automaton(automaton.variables, {start.mode: mode}, initial=start, max_step=automaton.max_step)
    return System(alone, system.engine, start, system.timing, system.untraced_because)


def turned_round(track: Track, system: System, mode: int) -> Track:
    """A track of the reversed system as one of this system's, without its events."""
    back = track.curve
    widths, signs = back.widths[::-1], (-1.0) ** np.arange(back.coefficients.shape[1])
    curve = Curve(np.cumsum(widths) - widths, widths, back.coefficients[::-1] * signs[:, None])
    rows = system.latch(mode, system.rows(curve.at(np.arange(len(curve)), 0.5)))
    no_events = track.events.select(np.zeros(0, int))
    return Track(curve, np.full(len(curve), mode), rows[:, system.latch_slots], no_events, curve.starts)
