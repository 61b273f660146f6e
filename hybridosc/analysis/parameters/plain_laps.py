"""Holds the linear effects of parameters against two plain laps of the model, with all of them moved at once."""

from collections.abc import Mapping

import numpy as np
from attrs import field, frozen

from ...core.arrays import GOLDEN, Array
from ...core.errors import AccuracyError, GrazingError, HybridOscError
from ..response.asymptotic import slope_at_zero
from ..trial import Trial
from .durations import Durations, near
from .effects import Effect, Effects

_SIZE = 1e-6  # of the cycle and its period, that each parameter may move them by: a lap is good to 1e-12
_REACH = 1e-4  # of the period: no switch moves so far by that, and one that comes so near has split from another
_NOISE = 300  # times the tolerance: the error of a lap, over its few hundred steps
_LIMIT = 1e-4  # of the effects. A term that was overlooked shows far above it, and the laps' own error stays below
_ONE_SIDED = 1e-2  # of the effects: for a smooth one the two sides agree to about `_SIZE`


@frozen
class Verdict:
    """`errors` are of the parameters whose effect on the period does not hold.

    For those that are `one_sided` it holds, but the single durations have no derivative.
    """

    residual: float = 0.0
    errors: dict[str, HybridOscError] = field(factory=dict)
    one_sided: frozenset[str] = frozenset()


def check_effects(effects: Effects, found: Mapping[str, Effect]) -> Verdict:
    """All at once; and if that shows anything, each by itself."""
    if not found:
        return Verdict()
    with Trial() as trial:
        verdict = _verdict(effects, found)
        if len(found) == 1 or not verdict.one_sided:
            return verdict
    if len(found) == 1:
        assert isinstance(trial.failure, HybridOscError)
        return Verdict(errors=dict.fromkeys(found, trial.failure))
    verdicts = [check_effects(effects, {name: effect}) for name, effect in found.items()]
    return Verdict(
        max(verdict.residual for verdict in verdicts),
        {name: error for verdict in verdicts for name, error in verdict.errors.items()},
        frozenset(name for verdict in verdicts for name in verdict.one_sided),
    )


def _verdict(effects: Effects, found: Mapping[str, Effect]) -> Verdict:
    """Raises an error if the effect on the period does not hold."""
    durations, period = next(iter(found.values())).durations, effects.around.cycle.period
    offsets, moved = {}, 0.0
    for number, (name, effect) in enumerate(found.items(), start=1):
        size = max(effect.size, abs(effect.offsets[0]) * np.abs(effect.pushed).max() / period, _SIZE)
        share = _SIZE / size * (1 + number * GOLDEN % 1) / 2  # unequal weights, so that no two errors cancel
        offsets[name], moved = float(share * effect.offsets[0]), moved + share * effect.size
    is_central = all(effect.offsets.prod() < 0 for effect in found.values())
    multiples = np.array([-1.0, 1.0] if is_central else [1.0, 2.0])
    seen = np.array([_seen(effects, durations, {k: m * v for k, v in offsets.items()}) for m in multiples])
    terms = np.array([offsets[name] * np.append(e.pushed, e.pushed.sum()) for name, e in found.items()])
    # The durations may well stay as they are while the functions change, and the laps' errors go by the functions.
    noise = (_SIZE * moved + _NOISE * effects.around.orbit.tolerance) * durations.leverage
    whole = np.abs(terms).sum(axis=0).max() + noise / _LIMIT
    is_smooth = np.abs(seen[1] / multiples[1] - seen[0] / multiples[0]) <= _ONE_SIDED * whole
    if not is_smooth[-1]:
        raise GrazingError("the period changes at another rate on either side of its value")
    misses = np.abs(slope_at_zero(multiples, seen) - terms.sum(axis=0)) / whole
    if not (residual := float(misses.max() if is_smooth.all() else misses[-1])) <= _LIMIT:
        raise AccuracyError(f"its linear effect differs from a plain run of the model, by {residual:.1e} of itself")
    return Verdict(residual, one_sided=frozenset(() if is_smooth.all() else found))


def _seen(effects: Effects, durations: Durations, offsets: Mapping[str, float]) -> Array:
    """The change of each duration and last of the period, from one lap of the model with its parameters moved.

    The durations are NaN if a switch has split in two, or gone.
    """
    around, model, own = effects.around, effects.neighbour(offsets), durations.track
    track = around.lap(model, own.latches[-1] if model.is_built_like(durations.model) else np.zeros(0))
    end = durations.end_settling @ ((track.curve.at(-1, 1.0) - own.curve.at(-1, 1.0)) / around.orbit.scale)
    times, reach = track.curve.edges[track.junctions] / model.stretch, _REACH * around.cycle.period
    theirs = times[near(times, durations.times, reach)]
    ours = near(own.curve.starts[own.junctions], durations.times, reach)
    delays = np.nan * durations.times
    if len(theirs) == len(ours):
        delays = theirs[np.searchsorted(ours, durations.switches)] - durations.times
    return np.append(durations.of_lap(delays, end), durations.of_lap(0 * durations.times, end).sum())
