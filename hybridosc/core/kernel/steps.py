"""What the steppers share: the error that a step may have, and the state within a step."""

import math

from ..arrays import EPSILON, TINY
from .accuracy import DECAYED, UNHEARD
from .calls import set_time
from .compiler import inlined
from .workspace import TERMS, Workspace

LEAST_FACTOR = 0.2  # by which one rejection shortens a step
_MOST_GAIN = 1e3  # of the largest size so far, that an error is measured by: an event may cut the step short

_BRIEF = 1e-3  # of the longest step. An ordinary spike lasts longer, and counts in full
_SAFETY = 0.9  # of the step that the error suggests, so that the next is seldom rejected
_TELLING = 1.25  # an error so small as to call for more growth than this is mostly chance, and shows no trend
_STEEPEST_TREND = 0.6  # a steeper one comes of a corner, and does not go on
_AT_ONCE = 1e-30  # of the run: whatever so short a step gets wrong cannot show in the rest of it
_INSTANT = 1e-11  # of the run so far: well above the rounding of t, and below any tolerance that matters
_ROUGHNESS = 1e3  # the estimate of the error across a jump, over the change that the step makes, at most


@inlined
def factor_for(error: float) -> float:
    """By which to change a step whose error is this share of the allowed one. Both methods' go as h to the 8th."""
    return _SAFETY / math.sqrt(math.sqrt(math.sqrt(error)))


@inlined
def accept(w: Workspace, h: float, factor: float, most: float) -> None:
    """Take the step, and propose the next. If the right step is shrinking, expect that to go on (Gustafsson)."""
    stepper = w.stepper
    is_cut_short = h < stepper.h  # by a stop, and then it says little about how long the next may be
    trend = h * factor / (stepper.h_taken * stepper.last_factor)
    stepper.last_factor = 0.0 if is_cut_short else min(factor, _TELLING)
    if trend < 1 and not is_cut_short:
        factor *= max(trend, _STEEPEST_TREND)
    stepper.h = max(h * min(factor, most), stepper.h if is_cut_short and factor > 1 else 0.0)
    stepper.h_taken, stepper.has_step = h, True


@inlined
def reject(w: Workspace, h: float, factor: float) -> None:
    """Propose a shorter step. A factor of 0 or NaN says that the flow was undefined somewhere along this one."""
    w.stepper.h = h * (factor if factor > LEAST_FACTOR else LEAST_FACTOR)
    w.stepper.was_undefined = not factor > 0
    w.control.rejections += 1


@inlined
def largest_magnitude(w: Workspace) -> float:
    largest = 0.0
    for magnitude in w.state.magnitude:
        largest = max(largest, magnitude)
    return largest


@inlined
def discount_brief_peaks(w: Workspace, h: float) -> None:
    """After a step of `h`. A variable that blows up and is reset, as from 1e8 to -1e8, is seldom of that size."""
    state = w.state
    w.stepper.longest = max(w.stepper.longest, h)
    brief = _BRIEF * w.stepper.longest
    for i in range(len(state.x)):
        state.area[i] = max(state.area[i], abs(state.x[i]) * h)
        peak = brief * max(state.high[i], -state.low[i])
        state.discount[i] = max(state.area[i] / peak, EPSILON) if 0 < state.area[i] < peak else 1.0


@inlined
def allowed_error(w: Workspace, i: int, h: float, tolerance: float, largest: float) -> float:
    """The error that variable `i` may have in a step of `h`. `largest` is the magnitude of the largest variable.

    It is relative to the variable's largest size if that changes sign, and otherwise to its present one, so that a
    decay keeps its digits. There is no absolute tolerance, which would depend on the units.
    """
    state, new = w.state, abs(w.stepper.x_new[i])
    floor = state.magnitude[i] if state.low[i] < 0 < state.high[i] else DECAYED * state.magnitude[i]
    floor *= state.discount[i]
    end = min(new, _MOST_GAIN * largest) if largest > 0 else new
    allowed = max(tolerance * max(abs(state.x[i]), end, floor, UNHEARD * largest), TINY)
    # A variable that leaves zero as a fractional power of t has the same relative error at every step size.
    if state.magnitude[i] == 0 and h < _AT_ONCE * (w.clock.end - w.clock.t) < math.inf:
        return max(allowed, new)
    # So has one that a jump sets going, where no switch marks that; and floats cannot tell its time any better.
    change, steady = abs(w.stepper.x_new[i] - state.x[i]), h * abs(w.stepper.rates[0, i])
    if h <= _INSTANT * (w.clock.t - w.clock.start) and steady <= min(allowed, DECAYED * change):
        return max(allowed, _ROUGHNESS * change)
    return allowed


@inlined
def load_fraction(w: Workspace, fraction: float) -> None:
    """Put the state at this fraction of the step into the inputs."""
    stepper = w.stepper
    for i in range(len(w.state.x)):
        value = stepper.polynomial[TERMS - 1, i]
        for power in range(TERMS - 2, -1, -1):
            value = value * fraction + stepper.polynomial[power, i]
        w.state.inputs[i] = stepper.x_new[i] if fraction == 1 else value
    set_time(w, fraction * stepper.h_taken)
