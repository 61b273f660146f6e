"""Finds the phases nearest to a guess at which all units have one rate, whether that state attracts or not."""

from collections.abc import Iterator

import numpy as np
from attrs import frozen
from scipy.linalg import qr, solve_triangular

from ...core.arrays import EPSILON, Array, wrap_signed
from ...core.errors import NoCycleError
from .equations import Equations
from .interaction import TIED

FURTHEST = 0.25  # of the period, that a unit may be moved: beyond that, the pattern is not the one that was meant
_LONGEST_STEP = 0.05  # of the period, so that Newton's method does not leap over the nearest pattern
_MOST_STEPS, _MOST_HALVINGS = 40, 8  # a double root takes some 20 steps; a step that is halved more leads nowhere
_STALLED = 0.99  # of the mismatch: a step that leaves more is closing in on a least mismatch, which is no pattern
_POLISH = 1e-4  # of H's noise: differences that a symmetry makes equal are then equal to far less than `TIED`
_DAMPING = 6  # times the mismatch per period: about what a sinusoid's bend adds, so no step strays along a family
_ROUNDING = 30 * EPSILON  # relative, of a phase or a rate
_NUDGES = 0.01, 0.03, 0.06, 0.1  # of the period: starts around the guess, which may sit midway between two patterns
_FEW_UNITS = 20  # up to which every start is tried; a larger network takes the first pattern that it finds
_MANY_UNITS = 100  # beyond which only the least nudge is tried, as each costs seconds

# A jump is found as a ramp that narrows, since Newton's method cannot see a jump from beside it.
_FIRST_WIDTHS = 0.2, 0.02  # of the period: a wide ramp draws a rough guess in, and a narrow one spares what is near
_NARROWING = np.array([1, 0.9, 0.6, 0.3, 0.1, 0.02, 2e-3, 1e-4])  # slow at first, while the phases move in a curve


@frozen(eq=False)
class Balance:
    """Phases at which the rates agree to within `mismatch`, with ramps of `width`; and their limit as that vanishes."""

    phases: Array
    limit: Array
    width: float
    mismatch: float
    is_by_firing: bool = False  # whether they agree only as pulses fire units, and not by H


def nearest_balance(equations: Equations, guess: Array) -> Balance:
    """The nearest of those that are found from a few starts, or else a `NoCycleError`."""
    period, least = equations.period, np.inf
    found: list[tuple[float, Balance]] = []
    for start, widths in _attempts(equations, guess):
        if any(np.linalg.norm(start - guess - np.mean(start - guess)) > 2 * distance for distance, _ in found):
            continue  # it would lead to no nearer one
        if np.abs(start - guess - np.mean(start - guess)).max() > FURTHEST * period:
            continue
        balance = _narrowed(equations, start, widths)
        moves = wrap_signed(balance.limit - guess - np.mean(balance.limit - guess), period)
        if np.abs(moves).max() > FURTHEST * period:
            continue
        least = min(least, balance.mismatch)
        if balance.mismatch <= _allowed(equations, balance.width):
            found.append((float(np.linalg.norm(moves)), balance))
            if equations.size > _FEW_UNITS or np.abs(moves).max() < TIED * period:
                break
    if not found:
        gap = f" At best the units' rates differ by {least:.2g}." * bool(np.isfinite(least))
        raise NoCycleError(
            f"no locked pattern was found within a quarter of a period of these phases.{gap} Unequal units, or unequal "
            "sums of weights, may not lock at all. Run `simulate`. If the units settle there, try the phases that it "
            "ends with."
            + " But where pulses hold several clusters together by firing their units, `simulate` alone may show it."
            * equations.has_jumps
        )
    # The first of those that are as near as any, so that rounding does not choose.
    nearest = min(distance for distance, _ in found)
    return next(balance for distance, balance in found if distance <= nearest + TIED * period)


def _attempts(equations: Equations, guess: Array) -> Iterator[tuple[Array, list[float]]]:
    """Starts, each with the widths that the ramps go through."""
    period, last = equations.period, [2 * TIED * equations.period, TIED * equations.period]
    yield guess, last
    # H may be so steep about synchrony that Newton's method comes to it from nowhere else.
    yield guess - wrap_signed(guess - guess[0], period), last
    for width in _FIRST_WIDTHS if equations.has_jumps else ():
        yield guess, [*(width * period * _NARROWING), *last]
    random = np.random.default_rng(0)
    for size in _NUDGES if equations.size <= _MANY_UNITS else _NUDGES[:1]:
        nudge = size * period * random.uniform(-1, 1, equations.size)
        yield from ((guess + nudge, last), (guess - nudge, last))


def _allowed(equations: Equations, width: float) -> float:
    """The mismatch that cannot be told from none. A ramp magnifies the rounding of the phases."""
    on_ramps = equations.has_jumps * equations.largest("steepness") * equations.period**2 / width
    return equations.largest("noise") + _ROUNDING * (1 + on_ramps)


def _narrowed(equations: Equations, phases: Array, widths: list[float]) -> Balance:
    """Solve at each width, from a straight line through the last two solutions."""
    if not equations.has_jumps:
        phases, mismatch = _solved(equations, phases, widths[-1])
        return Balance(phases, phases, widths[-1], mismatch)
    tangent, previous = np.zeros(len(phases)), widths[0]
    for width in widths:
        solution, mismatch = _solved(equations, phases + (width - previous) * tangent, width)
        if width != previous:
            tangent = (solution - phases) / (width - previous)
        phases, previous = solution, width
    return Balance(phases, phases - width * tangent, width, mismatch)


def _solved(equations: Equations, phases: Array, width: float) -> tuple[Array, float]:
    """The phases that Levenberg and Marquardt's method ends at, and the spread of the rates there."""
    period, natural = equations.period, equations.natural - equations.natural.mean()

    def misses_at(trial: Array) -> Array:
        rates = natural + equations.pulls(trial, width)
        return rates - rates.mean()

    misses, noise = misses_at(phases), equations.largest("noise")
    if np.ptp(misses) <= noise:  # steps would only follow the noise, and spoil a symmetric guess
        return phases, float(np.ptp(misses))
    for _ in range(_MOST_STEPS):
        smooth, steep = equations.slopes(phases, width)
        jacobian, size = equations.jacobian(smooth[1] + steep.mean(axis=0)), np.linalg.norm(misses)
        damping = max(_DAMPING * np.abs(misses).max() / period, equations.largest("slope_noise"))
        step = _damped_step(jacobian - jacobian.mean(axis=0), misses, damping)
        step *= _LONGEST_STEP * period / max(np.abs(step).max(), _LONGEST_STEP * period)
        for share in 0.5 ** np.arange(_MOST_HALVINGS):
            if (left := np.linalg.norm(new := misses_at(phases + share * step))) < size:
                phases, misses = phases + share * step, new
                break
        if left > _STALLED * size or np.ptp(misses) <= _POLISH * noise:
            break
    return phases, float(np.ptp(misses))


def _damped_step(jacobian: Array, misses: Array, damping: float) -> Array:
    """The least squares of jacobian · step + misses and damping · step. By QR, as ramps leave no digits to square."""
    size = len(misses)
    system = np.block([[jacobian, -misses[:, None]], [damping * np.eye(size), np.zeros((size, 1))]])
    (triangle,) = qr(system, mode="r", overwrite_a=True, check_finite=False)
    return solve_triangular(triangle[:size, :size], triangle[:size, size])
