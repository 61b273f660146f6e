"""A periodic input, prepared for integration against Z: where it breaks, and its values in bulk."""

from collections.abc import Callable

import numpy as np
from attrs import field, frozen

from ...core.arrays import Array
from ...core.curves import Curve
from ...core.errors import ModelError
from ...core.fitting import fit
from ...core.model.forcing import Forcing, Scaled, edges_of, impulses_of, period_of, unreadable_state
from ...core.model.waveforms import Tabulated
from ...core.periodic import PeriodicCurve, distinct_phases
from ...core.system.methods import checked
from ..cycle.shooting import LimitCycle, orbit_of

_SCOUTS = 128  # pieces of the first look for jumps that the forcing does not declare
_MOST_BREAKS = 48


Values = Callable[[Array, Array, Array], Array]


@frozen(eq=False)
class Signal:
    """Time is in fractions of the period. `values(times, modes, x)` is smooth between the `mesh` points.

    `breaks` are the times that give Γ corners, and an impulse's weights are per period. A signal that reads
    the state has a `phase_mesh` and `phase_breaks` too, in fractions of the cycle.
    """

    values: Values
    mesh: Array
    breaks: Array
    impulses: list[tuple[float, Array]]
    phase_mesh: Array = field(factory=lambda: np.zeros(0))
    phase_breaks: Array = field(factory=lambda: np.zeros(0))

    @property
    def reads_state(self) -> bool:
        return bool(len(self.phase_mesh))


def signal_of(forcing: Forcing, cycle: LimitCycle) -> Signal:
    period, size, names = period_of(forcing), len(cycle.automaton.variables), list(cycle.automaton.modes)
    place = f"{type(forcing).__name__}.value"
    impulses = [(t / period, weights / period) for t, weights in impulses_of(forcing, size)]

    def values(times: Array, modes: Array, x: Array) -> Array:
        answers = [
            forcing.value(t, names[mode], state) for t, mode, state in zip(times * period, modes, x, strict=True)
        ]
        pushes = np.array([checked(answer, size, place) for answer in answers], dtype=float).reshape(-1, size)
        if not np.isfinite(pushes).all():
            raise ModelError(
                f"{place} is not finite (NaN or inf) at t = {period * times[np.argmin(np.isfinite(pushes).all(1))]:.9g}"
            )
        return pushes

    track = orbit_of(cycle).track
    if (table := _table(forcing)) is not None:
        values(np.zeros(1), track.modes[:1], cycle(np.zeros(1)))
        curve = Curve(table.starts / period, table.widths / period, table.coefficients)
        return Signal(lambda times, *_: curve(times), curve.edges, _breaks(curve, curve.starts), impulses)

    modes, edges = np.unique(track.modes), edges_of(forcing) / period
    try:
        curve, breaks = _resolve(_at_states(values, modes, np.array([unreadable_state(size)] * len(modes))), edges)
    except Exception:  # it reads the state; any fault of its own comes up again
        return signal_of_state(values, edges, impulses, cycle)

    def tabulated(times: Array, of_modes: Array, _: Array) -> Array:
        return curve(times)[np.arange(len(times)), np.searchsorted(modes, of_modes)]

    return Signal(tabulated, curve.edges, breaks, impulses)


def signal_of_state(values: Values, edges: Array, impulses: list[tuple[float, Array]], cycle: LimitCycle) -> Signal:
    """Looks for jumps along the time at a few states, and along the cycle at a few times."""
    track = orbit_of(cycle).track
    firsts = np.unique(track.modes, return_index=True)[1]
    steps = np.union1d(np.linspace(0, len(track.curve) - 1, 5).astype(int), firsts)
    in_time, breaks = _resolve(_at_states(values, track.modes[steps], track.curve.at(steps, 0.5)), edges)
    middles = in_time.starts + in_time.widths / 2
    strongest = middles[np.argmax(np.abs(in_time(middles)).max(axis=(1, 2)))]
    times = np.array([strongest, 0.137, 0.373, 0.755])

    def at_times(fractions: Array) -> Array:
        step, fraction = track.curve.locate(np.repeat(fractions, len(times)) * cycle.period)
        pushes = values(np.tile(times, len(fractions)), track.modes[step], track.curve.at(step, fraction))
        return pushes.reshape(len(fractions), len(times), -1)

    in_phase, phase_breaks = _resolve(at_times, np.unique([0, *cycle.switch_phases / cycle.period, 1]))
    return Signal(values, in_time.edges, breaks, impulses, in_phase.edges, phase_breaks)


def _at_states(values: Values, modes: Array, x: Array) -> Callable[[Array], Array]:
    def at_states(times: Array) -> Array:
        pushes = values(np.repeat(times, len(modes)), np.tile(modes, len(times)), np.tile(x, (len(times), 1)))
        return pushes.reshape(len(times), len(modes), -1)

    return at_states


def _table(forcing: Forcing) -> Curve | None:
    if type(forcing) is Scaled and (table := _table(forcing.forcing)) is not None:
        return Curve(table.starts, table.widths, forcing.factor * table.coefficients)
    return forcing.curve if isinstance(forcing, Tabulated) and type(forcing).value is Tabulated.value else None


def _resolve(function: Callable[[Array], Array], edges: Array) -> tuple[Curve, Array]:
    """A function on [0, 1] as a curve, and its breaks, whether among the `edges` or not."""

    def fitted(ends: Array, scale: Array | float = 0.0) -> Curve:
        return fit(function, ends, 1e-12, most_pieces=len(ends) + 1000, scale=scale, in_the_mean=True, inset=1e-13)[0]

    fine = fitted(np.union1d(edges, np.linspace(0, 1, _SCOUTS + 1)))
    broad = np.flatnonzero(fine.widths > 1e-9)
    size = np.abs(fine.coefficients[broad, 0]).max(axis=(0, 1)) + 1e-300
    steps = np.abs(fine.at(broad, 0.0) - fine.at(np.roll(broad, 1), 1.0)) / size
    jumps = fine.starts[broad[steps.max(axis=(1, 2)) > 1e-3]]
    undeclared = [t for t in jumps if np.abs(edges - t).min() > 1e-8]
    edges = np.union1d(edges, undeclared)
    coarse, middles = fitted(edges, size), fine.starts[broad] + fine.widths[broad] / 2
    has_missed_nothing = np.mean(np.abs(coarse(middles) - fine(middles)) / size) < 1e-9
    curve = coarse if has_missed_nothing else fine
    return curve, _breaks(curve, edges[:-1])


def _breaks(curve: Curve, times: Array) -> Array:
    """All of these times; or, of very many, those of the largest jumps. The other corners are slight."""
    if len(times) <= _MOST_BREAKS:
        return distinct_phases(times, 1.0)
    pieces = np.searchsorted(curve.starts, times) % len(curve)
    sizes = np.abs(PeriodicCurve(curve, 1.0, pieces).jumps).reshape(len(times), -1).max(axis=1)
    largest = np.argsort(-sizes)[:_MOST_BREAKS]
    return distinct_phases(times[largest[sizes[largest] > 1e-6 * np.abs(curve.coefficients).max()]], 1.0)
