"""One explicit step: Dormand and Prince's method of order 8, with its interpolant of order 7.

It is DOP853 of Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I. The coefficients are SciPy's.
"""

import math

import numpy as np
from numpy.polynomial import Polynomial
from scipy.integrate import DOP853

from ..arrays import TINY, Array
from .accuracy import STEP_ROUNDING
from .calls import NUDGE, call, copy, flow, jitter, levels, load_state, set_time
from .compiler import inlined, native
from .steps import allowed_error, largest_magnitude
from .workspace import END, STAGES, TERMS, Workspace

FIRST_LEVEL_STAGE = 4  # the stages before it are too rough to say anything of the levels
_FIRST_WEIGHTED = 5  # the first stage after the start that counts in the result
_THIRD_ORDER_WEIGHT = 0.01  # Hairer's, in blending the two estimates of the error
_STRAIGHT = 10  # times its distance from zero: for a decay this figure is 1, and for a root 2
_WILD = 1e3  # an interpolant this many times larger than the state has sampled the flow past a blow-up

TABLEAU = np.zeros((STAGES, STAGES))
TABLEAU[:END, :END], TABLEAU[END, :END], TABLEAU[END + 1 :] = DOP853.A, DOP853.B, DOP853.A_EXTRA
NODES = np.concatenate([DOP853.C, [1.0], DOP853.C_EXTRA])
ERROR_5, _ERROR_3, _DENSE = np.array(DOP853.E5), np.array(DOP853.E3), np.array(DOP853.D)

# The interpolant's terms are s, s(1-s), s²(1-s), s²(1-s)², ...; these are their coefficients in powers of s.
_POWERS = np.zeros((TERMS - 1, TERMS))
for _k in range(TERMS - 1):
    _POWERS[_k, : _k + 2] = (Polynomial([0, 1]) ** (_k // 2 + 1) * Polynomial([1, -1]) ** ((_k + 1) // 2)).coef


@inlined
def _load_stage(w: Workspace, stage: int, h: float) -> None:
    """Put the state and the time of a stage into the inputs."""
    for i in range(len(w.state.x)):
        # Differences from the first rate make a constant flow exact.
        base = w.stepper.rates[0, i]
        total = NODES[stage] * base
        for j in range(1, stage):
            if TABLEAU[stage, j] != 0:
                total += TABLEAU[stage, j] * (w.stepper.rates[j, i] - base)
        w.state.inputs[i] = w.state.x[i] + h * total
    set_time(w, NODES[stage] * h)


@inlined
def _stage(w: Workspace, stage: int, h: float) -> None:
    """Take the rates at a stage, and the levels too where those are of use."""
    _load_stage(w, stage, h)
    flow(w, w.stepper.rates[stage])
    if FIRST_LEVEL_STAGE <= stage < END:
        levels(w, w.watch.stage_levels[stage])


@inlined
def _straight_run(w: Workspace, i: int, h: float) -> float:
    """How far a variable goes at a steady rate, if that is straight through zero; else 0.

    Held relative to itself on its way there, it would draw the steps into any 0/0 that its flow has at zero.
    """
    x, rate = w.state.x[i], w.stepper.rates[0, i]
    bend = abs(w.stepper.rates[END, i] - rate)
    if x * rate < 0 and h * rate * rate > _STRAIGHT * abs(x) * bend:
        return min(h * rate * rate / bend, w.state.magnitude[i])
    return 0.0


@native
def try_step(w: Workspace, h: float) -> float:
    """Fill `x_new` and the rates, and return the error as a share of the allowed one (NaN if undefined)."""
    # Written out, so that the tableau's entries become constants in the machine code.
    _stage(w, np.int64(1), h)
    _stage(w, np.int64(2), h)
    _stage(w, np.int64(3), h)
    _stage(w, np.int64(4), h)
    _stage(w, np.int64(5), h)
    _stage(w, np.int64(6), h)
    _stage(w, np.int64(7), h)
    _stage(w, np.int64(8), h)
    _stage(w, np.int64(9), h)
    _stage(w, np.int64(10), h)
    _stage(w, np.int64(11), h)
    _stage(w, np.int64(12), h)
    copy(w.state.inputs, w.stepper.x_new, len(w.state.x))
    largest = largest_magnitude(w)
    tolerance = w.stepper.tolerance
    fifth, third, needs_rounding = 0.0, 0.0, False
    for i in range(len(w.state.x)):
        error_5, error_3 = 0.0 * (w.stepper.rates[END, i] + w.stepper.x_new[i]), 0.0
        for j in range(_FIRST_WEIGHTED, END):
            error_5 += ERROR_5[j] * (w.stepper.rates[j, i] - w.stepper.rates[0, i])
            error_3 += _ERROR_3[j] * (w.stepper.rates[j, i] - w.stepper.rates[0, i])
        allowed = max(allowed_error(w, i, h, tolerance, largest), tolerance * _straight_run(w, i, h))
        if w.stepper.is_noisy and h * w.stepper.rounding[i] > allowed:
            allowed, needs_rounding = h * w.stepper.rounding[i], True
        fifth += (h * error_5 / allowed) ** 2
        third += (h * error_3 / allowed) ** 2
    w.stepper.is_noisy = needs_rounding
    if fifth == 0:
        return 0.0
    if w.stepper.has_corners:  # the blend below takes the flow for smooth, and can be a million times too low
        return math.sqrt(fifth / len(w.state.x))
    return fifth / math.sqrt((fifth + _THIRD_ORDER_WEIGHT * third) * len(w.state.x))


@native
def gauge_rates(w: Workspace) -> None:
    """Find how far rounding in x moves each rate. A variable that is itself noise cannot be held tighter."""
    for sign in (1, -1):
        for i in range(len(w.state.x)):
            w.state.inputs[i] = w.state.x[i] * (1 + sign * NUDGE * jitter(1, i))
        set_time(w, 0.0)
        flow(w, w.state.spare)
        for i in range(len(w.state.x)):
            change = abs(w.state.spare[i] - w.stepper.rates[0, i]) * (STEP_ROUNDING / NUDGE)
            # The lesser of two opposite nudges, since one may straddle a jump.
            w.stepper.rounding[i] = change if sign == 1 else min(change, w.stepper.rounding[i])
    # Onwards alone, where a ramp has just begun and one of those nudges found it flat.
    for i in range(len(w.state.x)):
        w.state.inputs[i] = w.state.x[i] + NUDGE * abs(w.state.x[i]) * np.sign(w.stepper.rates[0, i])
    w.state.inputs[len(w.state.x)] += NUDGE * w.clock.rate * abs(w.state.inputs[len(w.state.x)])
    for drive in w.forcings.drives:
        w.state.inputs[drive.clock] = min(w.state.inputs[drive.clock] * (1 + NUDGE), drive.high)
    flow(w, w.state.spare)
    for i in range(len(w.state.x)):
        _raise_rounding(w, i, abs(w.state.spare[i] - w.stepper.rates[0, i]) * (STEP_ROUNDING / NUDGE))
    mode = w.watch.modes[w.state.mode]
    if mode.rounding:
        load_state(w)
        call(w, mode.rounding, mode.rounding_data, w.state.spare)
        for i in range(len(w.state.x)):
            _raise_rounding(w, i, w.state.spare[i])
    w.stepper.is_noisy = True


@inlined
def _raise_rounding(w: Workspace, i: int, rounding: float) -> None:
    if w.stepper.rounding[i] < rounding < math.inf:
        w.stepper.rounding[i] = rounding


@inlined
def _weigh(w: Workspace, weights: Array, stages: int, out: Array) -> None:
    """A weighted sum of the first so many stages' rates, less the first's. Alone in its loop, it runs on vectors."""
    for i in range(len(w.state.x)):
        base, total = w.stepper.rates[0, i], 0.0
        for j in range(_FIRST_WEIGHTED, stages):
            total += weights[j] * (w.stepper.rates[j, i] - base)
        out[i] = total


@native
def interpolate(w: Workspace, h: float) -> bool:
    """Fill `polynomial` for the step just tried. False if the flow is undefined or wild where that needs it."""
    _stage(w, np.int64(13), h)
    _stage(w, np.int64(14), h)
    _stage(w, np.int64(15), h)
    polynomial = w.stepper.polynomial  # its rows hold the sums until they are needed for the powers
    _weigh(w, TABLEAU[END], np.int64(END), polynomial[3])
    for k in range(4):
        _weigh(w, _DENSE[k], np.int64(STAGES), polynomial[4 + k])
    wildest, largest = 0.0, 0.0
    for i in range(len(w.state.x)):
        base, bend = w.stepper.rates[0, i], polynomial[3, i]
        terms = h * polynomial[4, i], h * polynomial[5, i], h * polynomial[6, i], h * polynomial[7, i]
        largest += w.state.magnitude[i] + abs(w.stepper.x_new[i])
        wildest += abs(terms[0]) + abs(terms[1]) + abs(terms[2]) + abs(terms[3])
        polynomial[0, i], polynomial[1, i] = w.state.x[i], h * base
        cubic = h * (2 * bend - (w.stepper.rates[END, i] - base))
        for power in range(2, TERMS):
            total = cubic * _POWERS[2, power] - h * bend * _POWERS[1, power]
            for k in range(4):
                if _POWERS[3 + k, power] != 0:
                    total += terms[k] * _POWERS[3 + k, power]
            polynomial[power, i] = total
    return wildest <= _WILD * largest + TINY
