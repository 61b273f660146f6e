"""One explicit step: Dormand and Prince's method of order 8, with its interpolant of order 7."""

import math

import numpy as np
from numpy.polynomial import Polynomial
from scipy.integrate import DOP853

from ...arrays import EPSILON
from ..workspace import END, STAGES, TERMS, Workspace
from .calls import NUDGE, flow, inlined, jitter, levels, native, set_time

FIRST_LEVEL_STAGE = 4

_A = np.zeros((STAGES, STAGES))
_A[:END, :END], _A[END, :END], _A[END + 1 :] = DOP853.A, DOP853.B, DOP853.A_EXTRA
NODES = np.concatenate([DOP853.C, [1.0], DOP853.C_EXTRA])
ERROR_5, _ERROR_3, _DENSE = np.array(DOP853.E5), np.array(DOP853.E3), np.array(DOP853.D)

# The interpolant's terms are s, s(1-s), s²(1-s), s²(1-s)², ...; these are their coefficients in powers of s.
_POWERS = np.zeros((TERMS - 1, TERMS))
for _k in range(TERMS - 1):
    _POWERS[_k, : _k + 2] = (Polynomial([0, 1]) ** (_k // 2 + 1) * Polynomial([1, -1]) ** ((_k + 1) // 2)).coef


@inlined
def _load_stage(w: Workspace, stage: int, h: float) -> None:
    for i in range(len(w.x)):
        # Differences from the first rate make a constant flow exact.
        base = w.rates[0, i]
        total = NODES[stage] * base
        for j in range(1, stage):
            if _A[stage, j] != 0:
                total += _A[stage, j] * (w.rates[j, i] - base)
        w.inputs[i] = w.x[i] + h * total
    set_time(w, NODES[stage] * h)


@inlined
def _stage(w: Workspace, stage: int, h: float) -> None:
    _load_stage(w, stage, h)
    flow(w, w.rates[stage])
    if FIRST_LEVEL_STAGE <= stage < END:
        levels(w, w.stage_levels[stage])


@inlined
def allowed_error(w: Workspace, i: int) -> float:
    """Relative to its largest size for a variable that changes sign, else to its present one."""
    floor = w.magnitude[i] if w.low[i] < 0 < w.high[i] else 1e-6 * w.magnitude[i]
    return w.run[0].tolerance * max(abs(w.x[i]), abs(w.x_new[i]), floor)


@native
def try_step(w: Workspace, h: float) -> float:
    """Fill `x_new` and the rates, and return the error as a share of the allowed one (NaN if undefined)."""
    r = w.run[0]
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
    largest = 0.0
    for i in range(r.size):
        w.x_new[i] = w.inputs[i]
        largest = max(largest, w.magnitude[i])
    fifth, third, needs_rounding = 0.0, 0.0, False
    for i in range(r.size):
        error_5, error_3 = 0.0 * (w.rates[END, i] + w.x_new[i]), 0.0
        for j in range(5, END):
            error_5 += ERROR_5[j] * (w.rates[j, i] - w.rates[0, i])
            error_3 += _ERROR_3[j] * (w.rates[j, i] - w.rates[0, i])
        allowed = max(allowed_error(w, i), 1e-20 * r.tolerance * largest, 1e-300)
        # A variable that leaves zero as a fractional power of t has the same relative error at every step size.
        if w.magnitude[i] == 0 and h < 1e-30 * (r.t_end - r.t) < math.inf:
            allowed = max(allowed, abs(w.x_new[i]))
        if r.is_noisy and h * w.rounding[i] > allowed:
            allowed, needs_rounding = h * w.rounding[i], True
        fifth += (h * error_5 / allowed) ** 2
        third += (h * error_3 / allowed) ** 2
    r.is_noisy = needs_rounding
    if fifth == 0:
        return 0.0
    return fifth / math.sqrt((fifth + 0.01 * third) * r.size)


@native
def gauge_rates(w: Workspace) -> None:
    """Find how far rounding in x moves each rate. A variable that is itself noise cannot be held tighter."""
    for sign in (1, -1):
        for i in range(len(w.x)):
            w.inputs[i] = w.x[i] * (1 + sign * NUDGE * jitter(1, i))
        set_time(w, 0.0)
        flow(w, w.scratch[3])
        for i in range(len(w.x)):
            change = abs(w.scratch[3, i] - w.rates[0, i]) * (64 * EPSILON / NUDGE)
            # The lesser of two opposite nudges, since one may straddle a jump.
            w.rounding[i] = change if sign == 1 else min(change, w.rounding[i])
    w.run[0].is_noisy = True


@native
def interpolate(w: Workspace, h: float) -> bool:
    """Fill `polynomial` for the step just tried. False if the flow is undefined or wild where that needs it."""
    _stage(w, np.int64(13), h)
    _stage(w, np.int64(14), h)
    _stage(w, np.int64(15), h)
    wildest, largest = 0.0, 0.0
    for i in range(len(w.x)):
        base, bend = w.rates[0, i], 0.0
        for j in range(5, END):
            bend += _A[END, j] * (w.rates[j, i] - base)
        largest += w.magnitude[i] + abs(w.x_new[i])
        w.polynomial[0, i] = w.x[i]
        w.polynomial[1, i] = h * base
        cubic = h * (2 * bend - (w.rates[END, i] - base))
        for power in range(2, TERMS):
            w.polynomial[power, i] = cubic * _POWERS[2, power] - h * bend * _POWERS[1, power]
        for k in range(4):
            term = 0.0
            for j in range(5, STAGES):
                term += _DENSE[k, j] * (w.rates[j, i] - base)
            wildest += abs(h * term)
            for power in range(2, TERMS):
                w.polynomial[power, i] += h * term * _POWERS[3 + k, power]
    return wildest <= 1e3 * largest + 1e-300


@inlined
def load_fraction(w: Workspace, fraction: float) -> None:
    """Put the state at this fraction of the step into the inputs."""
    for i in range(len(w.x)):
        value = w.polynomial[TERMS - 1, i]
        for power in range(TERMS - 2, -1, -1):
            value = value * fraction + w.polynomial[power, i]
        w.inputs[i] = w.x_new[i] if fraction == 1 else value
    set_time(w, fraction * w.run[0].h_taken)
