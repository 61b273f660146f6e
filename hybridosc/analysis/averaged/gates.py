"""Finds where a forcing's gates open and shut, however narrow they are, from the levels in its trace.

A gate's value tells nothing of it from outside, but its level, such as x - 0.5 or the exponent of a bump, does.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize.elementwise import find_minimum, find_root

from ...core.arrays import Array
from ...core.curves import sample_stretches
from ...core.model.automaton import Automaton, mode_names
from ...core.model.forcing import Forcing, period_of
from ...core.model.parts import FunctionMode
from ...core.periodic import distinct_phases
from ...core.system.functions import TracedFunction
from ...core.system.system import System
from ...core.system.traced import hints_of
from ..cycle.shooting import LimitCycle, orbit_of

_SAMPLES = 1024  # of a level over a period; it is smooth, though its gate be narrow
PROBES = np.array([0.137, 0.755])  # two places on the other axis; any will do that are no simple share of a period
_SAME = 1e-7  # of the period: a gate that two probes find further apart moves with both the time and the state
_TOUCHES = 1e-2  # of a level's range: one that turns round so near to zero may be the top of a bump
_TURN_TOLERANCE = _SAME / 100  # relative, of where a level turns round: far too fine to make two probes differ
_MOST_GATES = 48  # a forcing with more is busy all the time, and sampling sees that

Levels = Callable[[Array], Array]  # of shares of a period, in shape (shares, levels)


def find_gates(forcing: Forcing, cycle: LimitCycle) -> tuple[Array, Array]:
    """Where gates open or shut, in shares of the forcing's period and in shares of the cycle's.

    The forcing is traced on a model that stands still, so that every level is the forcing's own. There are no gates if
    it cannot be traced.
    """
    model, orbit = cycle.automaton, orbit_of(cycle)
    still = FunctionMode(lambda x: np.zeros(len(x)))
    visited, modes = np.unique(orbit.track.modes, return_inverse=True)
    stills = dict.fromkeys(mode_names(model, visited), still)
    alone = Automaton(model.variables, stills, [], cycle.state(orbit.section_phase))
    system = System(alone.forced(forcing, 1.0), "python" if orbit.engine == "python" else "auto")
    curve, times, phases = orbit.track.curve, [], []
    for mode in np.unique(modes) if system.is_traced else ():
        if (levels := _levels_in(system, mode, period_of(forcing), cycle)) is None:
            continue
        steps = np.flatnonzero(modes == mode)
        steps = steps[(PROBES * len(steps)).astype(int)]
        places = (curve.starts[steps] + PROBES * curve.widths[steps]) / cycle.period
        times += [*_common([partial(levels, phases=place) for place in places], np.linspace(0, 1, _SAMPLES))]
        grid = np.concatenate([t for t, _ in sample_stretches(curve, orbit.track.junctions, _SAMPLES)]) / cycle.period
        found = _common([partial(levels, time) for time in PROBES], np.unique(grid))
        phases += [*found[modes[curve.locate(found * cycle.period)[0]] == mode]]
    in_time, in_phase = (distinct_phases(each, 1.0) for each in (times, phases))
    return _if_few(in_time), _if_few(in_phase)


def _if_few(gates: Array) -> Array:
    return gates if len(gates) <= _MOST_GATES else gates[:0]


def _levels_in(system: System, mode: int, period: float, cycle: LimitCycle) -> Callable[..., Array] | None:
    """The forcing's levels in one mode, as a function of shares of its period and of the cycle; None if it has none."""
    graph, flow, switches = system.program.graph, system.program.flows[mode], system.program.latches[mode]
    assert graph is not None and isinstance(flow, TracedFunction)
    nodes = [switch.level for switch in switches]
    if not (nodes := nodes + hints_of(graph, [*flow.nodes, *nodes])):
        return None
    function, floors = TracedFunction(graph, nodes), [k for k, switch in enumerate(switches) if switch.is_floor]

    def levels(times: Array, phases: Array) -> Array:
        times, phases = np.broadcast_arrays(times, phases)
        rows = system.rows(orbit_of(cycle).track.curve(phases * cycle.period))
        rows[:, system.size : system.size + 2] = times[:, None] * period
        values = function(system.latch(mode, rows))
        values[:, floors] = np.sin(np.pi * values[:, floors])  # a floor switches at every whole number
        return values

    return levels


def _common(probes: list[Levels], grid: Array) -> Array:
    """The landmarks that both probes find, which so do not depend on the other axis."""
    with np.errstate(all="ignore"):
        first, second = (_landmarks(levels, grid) for levels in probes)
    return first[np.abs(first[:, None] - second).min(axis=1, initial=1) < _SAME]


def _landmarks(levels: Levels, grid: Array) -> Array:
    """Where a level passes zero, or turns round near it."""

    def level(shares: Array, columns: Array, signs: Array | float = 1.0) -> Array:
        return signs * levels(shares)[np.arange(len(shares)), columns.astype(int)]

    values, touches = levels(grid), np.zeros(0)
    slopes = np.sign(np.diff(values, axis=0))
    rows, columns = np.nonzero((slopes[:-1] != slopes[1:]) & (np.abs(slopes[:-1]) == 1))
    if len(rows):  # two zeros may hide between samples, on either side of a turn
        brackets = grid[rows], grid[rows + 1], grid[rows + 2]
        turns = find_minimum(
            level, brackets, args=(columns, -slopes[rows, columns]), tolerances={"xrtol": _TURN_TOLERANCE}
        )
        ranges = np.fmax.reduce(values) - np.fmin.reduce(values)
        touches = turns.x[np.abs(turns.f_x) < _TOUCHES * ranges[columns]]
        values = levels(grid := np.union1d(grid, turns.x[np.isfinite(turns.x)]))
    rows, columns = np.nonzero(np.abs(np.diff(np.sign(values), axis=0)) > 0)
    roots = find_root(level, (grid[rows], grid[rows + 1]), args=(columns,)).x if len(rows) else touches[:0]
    return np.append(touches, roots[np.isfinite(roots)])
