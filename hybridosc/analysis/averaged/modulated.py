"""What a parameter does to the phase at each point of the cycle: the part that Z plays for a push."""

import numpy as np

from ...core.arrays import Array, wrap_signed
from ...core.curves import Curve, once_round
from ...core.errors import HybridOscError, ModelError
from ...core.model.modulation import Modulation
from ...core.periodic import SAME_PHASE, PeriodicCurve
from ..cycle.shooting import LimitCycle, orbit_of
from ..parameters.effects import Effect, Effects
from ..parameters.neighbours import require_cycle_of
from ..parameters.plain_laps import check_effects
from ..parameters.readings import moves_a_wall
from .correlation import Gains

_NAME = "the modulated parameter"
_ERROR = 1e-10  # relative, from piece to piece: the rounding in a difference by the parameter
_FELT = 1e-7  # of the phase gained in a lap, or of the sizes: less is the error of a difference


def gains_of(modulation: Modulation, cycle: LimitCycle) -> Gains:
    """Per unit of the parameter: the rate at which the flows gain phase, and what each event gains at once."""
    require_cycle_of(cycle, modulation.make_model(modulation.base), f"the Modulation's make_model({modulation.base!r})")
    effects = Effects(cycle, lambda offsets: modulation.make_model(modulation.base + offsets[_NAME]))
    try:
        effect = effects.of(_NAME, modulation.base)
        for error in check_effects(effects, {_NAME: effect}).errors.values():
            raise error
        _require_same_symmetry(effect, cycle)
        _require_linear(effects, effect)
    except HybridOscError as error:
        raise type(error)(f"averaging does not apply to {_NAME}: {error}") from error
    durations, period = effect.durations, cycle.period
    rates, at_once = durations.phase_gains(effect.flow, effect.events)
    curve, begins = _from_phase_zero(rates, durations.track.curve, period - durations.around.phase)
    pieces = np.array([np.flatnonzero(begins == junction.step)[0] for junction in durations.junctions], dtype=int)
    # Of the many junctions that a table has, only those matter where something jumps.
    jumps = np.abs(curve.at(pieces, 0.0) - curve.at(pieces - 1, 1.0))[:, 0] * period + np.abs(at_once)
    whole = np.abs(curve.coefficients[:, 0, 0]) @ curve.widths + np.abs(at_once).sum()
    kept = np.argsort(pieces)[(jumps > _FELT * whole)[np.argsort(pieces)]]
    return Gains(cycle, PeriodicCurve(curve, period, pieces[kept]), _ERROR, at_once[kept, None])


def _require_linear(effects: Effects, effect: Effect) -> None:
    """The parameter must act, and act alike on its way up and down."""
    if not effect.size:
        raise ModelError(
            "it changes no flow, guard or reset on this cycle. If it only sets the initial state, write it into the "
            "flow instead."
        )
    durations, moved = effect.durations, effects.neighbour({_NAME: effect.offsets[0]})
    if moves_a_wall(durations.track, durations.model, moved, _FELT * effect.size * durations.derivatives.scale):
        raise ModelError(
            "it moves a wall. The state follows a wall that gives way, and stays behind one that comes back. Simulate "
            "the full model; or hold the state there with a mode's `constrain`, which it follows both ways."
        )


def _require_same_symmetry(effect: Effect, cycle: LimitCycle) -> None:
    """The start's own change does not count here, since the parameter moves while the motion goes on."""
    step = abs(effect.offsets[0])
    if np.abs(effect.closure[0]).max() * step > _FELT * effect.size:
        raise ModelError("it changes the length of a turn, so its push grows with every lap")
    sums = orbit_of(cycle).symmetry.conserved * orbit_of(cycle).scale
    pushes = np.vstack([effect.flow.coefficients[:, 0], effect.events[:, :-1]])
    if np.any(np.abs(pushes @ sums.T).sum(axis=0) * step > _FELT * effect.size * np.abs(sums).sum(axis=1)):
        raise ModelError("it changes a sum that the model conserves, which moves the motion to another cycle")


def _from_phase_zero(rates: Curve, lap: Curve, origin: float) -> tuple[Curve, Array]:
    """A curve of the place along a lap, as one of the time since its `origin`; and where each piece begins."""
    steps = rates.starts.astype(int)
    widths = rates.widths * lap.widths[steps]
    timed = Curve(np.append(0, np.cumsum(widths)[:-1]), widths, rates.coefficients[..., None])
    misses = np.abs(wrap_signed(timed.starts - origin, widths.sum()))
    is_edge = misses <= SAME_PHASE * widths.sum()
    # Pieces may be tiny before an event. Phase 0 comes just after that, and so at the last of them.
    first, fraction = (np.flatnonzero(is_edge)[-1], 0.0) if is_edge.any() else timed.locate(origin)
    pieces, low, high = once_round(len(timed), int(first), float(fraction))
    return timed.cut(pieces, low, high), rates.starts[pieces] + low * rates.widths[pieces]
