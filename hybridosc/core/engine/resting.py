"""Ends a spiral into the point where some switches meet, if the flow has no jump there.

Finite-time control does that: it crosses its switches without end, and all within a finite time.
"""

import numpy as np

from ..arrays import Array, any_direction
from ..kernel.workspace import Workspace
from ..system.system import System
from ..system.watchers import Kind, are_held
from .failures import lately_fired

_ARRIVED = 1e-8  # of each variable's size: the way that may be left, a hundred times the usual tolerance
_NEWTON_STEPS = 3  # each doubles the digits, so from that near one reaches rounding, and two are to spare
_BITS = 42  # that are kept of the point: all but its rounding
_AWAY, _FADED = 1e-4, 0.1  # of the sizes; and of the two sides' difference there, that a root leaves on the point


def bring_to_rest(system: System, w: Workspace) -> bool:
    """After events have piled up: put the state on that point and return True, if that is the case here.

    It is, if only switches took part, their surfaces meet very near the state, and the flow is continuous there.
    """
    switches, n = lately_fired(system, w), system.size
    if any(switch.kind != Kind.SIGN or switch.form != w.state.mode for switch in switches):
        return False
    levels, flow = system.program.levels[w.state.mode], system.program.flows[w.state.mode]
    row, sizes = w.state.inputs.copy(), np.where(w.state.magnitude > 0, w.state.magnitude, 1)
    row[system.latch_slots] = np.where(are_held(row[system.latch_slots]), 1.0, row[system.latch_slots])
    is_near = np.abs(levels.at(row)) <= _ARRIVED * np.abs(levels.jacobian(row[None], sizes)[0]) @ sizes
    if not (switches := [switch for switch in switches if is_near[switch.column]]):
        return False
    columns = [switch.column for switch in switches]

    def newton_step() -> None:
        slopes = np.nan_to_num(levels.jacobian(row[None], sizes)[0, columns])
        row[:n] -= np.linalg.lstsq(slopes, np.nan_to_num(levels.at(row)[columns]))[0]

    def jump(shift: Array | float) -> Array:
        """By variable: the most that flipping one latch changes its rate, at the point plus `shift`."""
        rows = np.tile(row, (len(switches) + 1, 1))
        rows[:, :n] += shift
        rows[np.arange(len(switches)), [switch.slot for switch in switches]] *= -1
        rates = flow(rows)
        return np.abs(rates[:-1] - rates[-1]).max(axis=0)

    for _ in range(_NEWTON_STEPS):
        newton_step()
    # A root magnifies the least miss, so what should be zero or equal is made exactly so.
    fractions, exponents = np.frexp(np.where(np.abs(row[:n]) < _ARRIVED * np.abs(w.state.x), 0.0, row[:n]))
    row[:n] = np.ldexp(np.round(fractions * 2.0**_BITS), exponents - _BITS)
    newton_step()
    is_continuous = not np.any(jump(0.0) > _FADED * jump(_AWAY * sizes * any_direction(n)))
    way = np.abs(row[:n] - w.state.x)
    if not (way.any() and np.all(way <= _ARRIVED * sizes) and is_continuous):
        return False
    w.state.x[:], w.control.was_moved = row[:n], True
    return True
