"""A periodic input, prepared for integration against Z: where it breaks, and its values in bulk."""

from collections.abc import Callable
from functools import partial

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from ...core.arrays import TINY, Array
from ...core.curves import Curve
from ...core.errors import AccuracyError, ModelError
from ...core.model.automaton import mode_names
from ...core.model.forcing import Forcing, Scaled, edges_of, impulses_of, period_of, unreadable_state
from ...core.model.modulation import Modulation
from ...core.model.waveforms import FunctionForcing, Tabulated
from ...core.system.methods import checked
from ...core.system.peaks import may_have_pulses
from ..cycle.shooting import LimitCycle, orbit_of
from .breaks import APART, MOST_BREAKS, main_breaks, resolve, with_more
from .gates import PROBES, find_gates

_GRID_TIMES, _GRID_PHASES = 48, 192  # of the look at both at once, which takes about as long as the other looks
_MOST_CROSSES = 4  # places of that grid through which a closer look is taken
_EXPLAINED = 1e-9  # of the largest push: what is left of the grid is rounding
_EVEN_STEPS = 3  # of the cycle, at which the time is looked along: its first, middle and last, beside one in each mode

Values = Callable[[Array, Array, Array], Array]


@frozen(eq=False)
class Signal:
    """Time is in fractions of the period. `values(times, modes, x)` is smooth between the `mesh` points.

    `breaks` are the times that give Γ corners, and an impulse's weights are per period. A signal that reads
    the state has a `phase_mesh` and `phase_breaks` too, in fractions of the cycle. One that
    `seems_silent` was zero wherever it was tried, and one that `has_unlisted_corners` is a table of many lines.
    """

    values: Values
    mesh: Array
    breaks: Array
    impulses: list[tuple[float, Array]]
    phase_mesh: Array = field(factory=lambda: np.zeros(0))
    phase_breaks: Array = field(factory=lambda: np.zeros(0))
    seems_silent: bool = False
    has_unlisted_corners: bool = False
    is_coupling: bool = False  # which words an error uses

    @property
    def reads_state(self) -> bool:
        return bool(len(self.phase_mesh))


def signal_of(forcing: Forcing, cycle: LimitCycle) -> Signal:
    """The forcing as it acts on this cycle.

    A table is taken as it is. A forcing of the time and mode alone is fitted, so that it is not called again. One that
    reads the state must be called at every node of the quadrature.
    """
    size, gated = len(cycle.automaton.variables), forcing
    if isinstance(forcing, Modulation):  # its signal is the one number of its waveform
        size, forcing = 1, forcing.waveform
        gated = FunctionForcing(partial(_on_all, forcing), forcing.period, forcing.breakpoints)
    period = period_of(forcing)
    place = f"{type(forcing).__name__}.value"
    impulses = [(t / period, weights / period) for t, weights in impulses_of(forcing, size)]

    def values(times: Array, modes: Array, x: Array) -> Array:
        answers = [
            forcing.value(*each) for each in zip(times * period, mode_names(cycle.automaton, modes), x, strict=True)
        ]
        pushes = np.array([checked(answer, size, place) for answer in answers], dtype=float).reshape(-1, size)
        if not np.isfinite(pushes).all():
            raise ModelError(
                f"{place} is not finite (NaN or inf) at t = {period * times[np.argmin(np.isfinite(pushes).all(1))]:.9g}"
            )
        return pushes

    track = orbit_of(cycle).track
    if (table := _table(forcing)) is not None:
        values(np.zeros(1), track.modes[:1], cycle(np.zeros(1))[:, :size])
        curve = Curve(table.starts / period, table.widths / period, table.coefficients)
        breaks = main_breaks(curve, curve.starts)
        is_rough = len(curve) > MOST_BREAKS and curve.coefficients.shape[1] <= 2  # straight lines
        return Signal(lambda times, *_: curve(times), curve.edges, breaks, impulses, has_unlisted_corners=is_rough)

    modes, edges = np.unique(track.modes), edges_of(forcing) / period
    gate_times, gate_phases = find_gates(gated, cycle) if may_have_pulses(forcing) else (edges[:0], edges[:0])
    edges = with_more(edges, gate_times)
    try:
        curve, breaks = resolve(_at_states(values, modes, np.array([unreadable_state(size)] * len(modes))), edges)
    except Exception:  # it reads the state; any fault of its own comes up again
        return signal_of_state(values, edges, impulses, cycle, gate_phases)

    def tabulated(times: Array, of_modes: Array, _: Array) -> Array:
        return curve(times)[np.arange(len(times)), np.searchsorted(modes, of_modes)]

    seems_silent = may_have_pulses(forcing) and not (curve.coefficients.any() or impulses)
    return Signal(tabulated, curve.edges, breaks, impulses, seems_silent=seems_silent)


def _on_all(waveform: Forcing, t: float, mode: str, x: Array) -> ArrayLike:
    return np.ones(len(x)) * np.asarray(waveform.value(t, mode, x[:1]))


def require_heard(*signals: Signal) -> None:
    """A quadrature that saw only zeros has not converged, however well its orders agree."""
    if all(signal.seems_silent and signal.is_coupling for signal in signals):
        raise AccuracyError(
            "the coupling was zero at every time and every lead that was tried. Either it never acts on the two "
            "cycles, as when its threshold is beyond their reach, or it acts too briefly to be found. For a brief push "
            "at a transition, use a Pulse."
        )
    if all(signal.seems_silent for signal in signals):
        raise AccuracyError(
            "the push was zero at every time and every state of the cycle that was tried. Either it never acts on "
            "this cycle, or its gate is too narrow to be found. List a window's ends in the breakpoints, and write a "
            "gate as plain comparisons, which can be traced."
        )


def signal_of_state(
    values: Values, edges: Array, impulses: list[tuple[float, Array]], cycle: LimitCycle, gate_phases: ArrayLike = ()
) -> Signal:
    """Looks for jumps along the time at a few states, and along the cycle at a few times."""
    track = orbit_of(cycle).track
    phase_edges = with_more(np.unique([0, *cycle.switch_phases / cycle.period, 1]), gate_phases)

    def on_grid(times: Array, phases: Array) -> Array:
        step, fraction = track.curve.locate(phases * cycle.period)
        return _at_states(values, track.modes[step], track.curve.at(step, fraction))(times)

    # A gate in the state shows only within its window in time, and that only within the gate.
    times, phases = _scouts(edges, _GRID_TIMES), _scouts(phase_edges, _GRID_PHASES)
    rows, columns = _crosses(on_grid(times, phases))
    firsts = np.unique(track.modes, return_index=True)[1]
    steps = np.union1d(np.linspace(0, len(track.curve) - 1, _EVEN_STEPS).astype(int), firsts)
    phases = np.append(phases[columns], (track.curve.starts + track.curve.widths / 2)[steps] / cycle.period)
    in_time, breaks = resolve(lambda times: on_grid(times, phases), edges)
    middles = in_time.starts + in_time.widths / 2
    strongest = middles[np.argmax(np.abs(in_time(middles)).max(axis=(1, 2)))]
    times = np.unique([strongest, PROBES[0], *times[rows], *_middles(edges, _MOST_CROSSES)])
    in_phase, phase_breaks = resolve(lambda phases: on_grid(times, phases).swapaxes(0, 1), phase_edges)
    if len(phase_breaks) >= len(phase_edges):  # a gate that the grid did not know of may have its own window
        phases = np.append(phases, _middles(np.union1d(phase_breaks, [0, 1]), _MOST_CROSSES))
        in_time, breaks = resolve(lambda times: on_grid(times, phases), edges)
    seems_silent = not (in_time.coefficients.any() or in_phase.coefficients.any() or impulses)
    return Signal(values, in_time.edges, breaks, impulses, in_phase.edges, phase_breaks, seems_silent)


def _scouts(edges: Array, count: int) -> Array:
    """Even places; one in each piece, which they might miss; and one at each edge, where a bump may have its top."""
    return np.concatenate([(np.arange(count) + 0.5) / count, _middles(edges, count), edges[1:-1][:count] + APART / 2])


def _middles(edges: Array, most: int) -> Array:
    """The middles of the `most` narrowest pieces."""
    narrow = np.argsort(np.diff(edges))[:most]
    return (edges[narrow] + edges[narrow + 1]) / 2


def _crosses(grid: Array) -> tuple[list[int], list[int]]:
    """Rows and columns of a grid of pushes that account for the rest of it: the pivots of Gauss's elimination."""
    rest = (grid / (np.abs(grid).max(axis=(0, 1)) + TINY)).reshape(len(grid), -1)
    rows: list[int] = []
    columns: list[int] = []
    while len(rows) < _MOST_CROSSES and np.abs(rest).max() > _EXPLAINED:
        row, column = divmod(int(np.argmax(np.abs(rest))), rest.shape[1])
        rest = rest - np.outer(rest[:, column], rest[row] / rest[row, column])
        rows.append(row)
        columns.append(column // grid.shape[2])
    return rows, columns


def _at_states(values: Values, modes: Array, x: Array) -> Callable[[Array], Array]:
    """The pushes at these states as a function of the times alone, in shape (times, states, variables)."""

    def at_states(times: Array) -> Array:
        pushes = values(np.repeat(times, len(modes)), np.tile(modes, len(times)), np.tile(x, (len(times), 1)))
        return pushes.reshape(len(times), len(modes), -1)

    return at_states


def _table(forcing: Forcing) -> Curve | None:
    """The forcing's own piecewise polynomial, if that is all there is to its value."""
    if type(forcing) is Scaled and (table := _table(forcing.forcing)) is not None:
        return Curve(table.starts, table.widths, forcing.factor * table.coefficients)
    return forcing.curve if isinstance(forcing, Tabulated) and type(forcing).value is Tabulated.value else None
