"""The search for a periodic orbit, stage by stage.

1. `read_timing` tells how the model depends on the time, and the motion is taken past all that happens only once.
2. A `Transient` follows it, in ever longer stretches. Each finds the shifts and sums that need not come back
   (`survey`), puts a section across the motion, and notes the returns to that.
3. A return that comes near is closed by Newton's method, and reduced to the least period (`close_return`).
4. The orbit counts once the motion is seen to approach it. Until then, slow motion is hastened by a `Leaper`.
5. If the effort runs out, `diagnose` says why.

From a guess, stage 2 is short, and any orbit near the guess counts. One that is too unstable for the motion to come
round is found in reversed time or by a `Straddle`, and closed in several legs.
"""

import itertools
import math

import numpy as np
from attrs import evolve

from ...core.arrays import TINY
from ...core.engine.effort import derivative_cost
from ...core.engine.run import Run
from ...core.errors import EscapeError, HybridOscError, NoCycleError, TraceMismatch
from ...core.invariance.clockwork import read_timing
from ...core.system.system import System
from .closing import close_lap, close_return
from .laps import CLOSED, ReturnMap
from .leaps import Leaper
from .newton import NEUTRAL, Found
from .planes import quiet_point
from .reversal import reversed_system, turned_round
from .straddle import Straddle
from .transient import TOLERANCE, Stretch, Transient
from .verdicts import diagnose, is_at_rest, not_isolated, rest

_FIRST_STEPS, _GROWTH = 800, 3  # of the first stretch, some ten turns of a plain model; and from each to the next
_PRELUDE = 10  # times the search's effort may go into reaching the end of what happens once: that is not optional
_PROMISING, _TRIED = 0.05, 3  # a return this near, in units of the scale, is closed; and so many in a stretch
_LEAST_GROWTH = 2.2  # of the last stretch, for what keeps growing to show
_MANY_CROSSINGS = 30  # in the last stretch: enough turns to judge by
_ASIDE = 0.3  # of the effort may go into closing doubtful returns besides, and as much into leaps
_ITERATIONS = 4  # of Newton's method, as a rule
_PATIENT_STEPS = 5000  # in a stretch, before slow motion is hastened: most models have settled by then

# Distances from the closed orbit, in units of the scale.
_ON_IT = 1e-5  # the motion ran on this member of a family, and was not just passing by
_ARRIVED = 1e-4  # no other attractor is that near to a stable orbit
_LINEAR = 0.1  # within it, the motion should approach as the multipliers say,
_AS_EXPECTED = 0.3  # to this share of the logarithm
_BEYOND_ROUNDING = 60  # e-foldings: an unstable orbit that keeps the motion so long does so by symmetry

_AT_ONCE = 0.05  # of the way to the first event, for the section: close to a guess its error has grown the least
_EARLY_CROSSINGS = 32  # after a guess; later ones are those of another orbit
_NEAR_GUESS = 0.2  # of the variables' sizes, for a return or an orbit
_OWN_ORBIT = 0.01  # the same: an orbit so near is the one that was meant, and no other is looked for
_LOOSE = 0.05  # of its duration: how early a leg along a straddled path may arrive


def search(
    system: System, phase: float, transient: float | None, forcing_period: float | None, tolerance: float, effort: int
) -> tuple[ReturnMap, Found]:
    """From the system's start, at that `phase` of any forcing. The return map is of the system with its timing read."""
    timing, start, time = read_timing(system, forcing_period), system.start, 0.0
    if transient is None and timing.onset:
        run = Run(system, TOLERANCE).start(system.mode_index(start.mode), start.x, takes_any_side=True)
        if not run.advance(time := timing.onset, _PRELUDE * effort):
            raise NoCycleError(
                f"the model depends on the time t until about t = {time:.3g}, which is too far off to "
                "reach. Switch that dependence off by its parameters."
            )
        start = system.state(run.mode, run.x if timing.frame is None else run.x - timing.frame * time)
    elif timing.period:
        time = timing.period * math.ceil(timing.onset / timing.period) + phase
    system, time = system.retimed(timing), time if timing.period else 0.0
    if transient:
        run = Run(system, TOLERANCE).start(system.mode_index(start.mode), start.x, time, takes_any_side=True)
        run.advance(time + transient)
        start, time = system.state(run.mode, run.x), run.t if timing.period else 0.0
    find = attractor if transient is None else nearest
    returns = ReturnMap(system, tolerance)
    return returns, find(Transient(system, start, time), returns, effort)


def attractor(transient: Transient, returns: ReturnMap, most_effort: int) -> Found:
    """The cycle that the motion settles on. Newton may find others, so the motion must be seen to approach it."""
    steps, earlier, leaper = _FIRST_STEPS, None, Leaper(transient, returns, _ASIDE * most_effort)
    limit, is_last = float(most_effort), False
    while True:
        stretch = _next_stretch(transient, leaper, earlier, steps)
        for lag in stretch.lags(_PROMISING)[:_TRIED]:
            if stretch.keeps_repeating(lag) and _is_affordable(returns, stretch, lag, _ASIDE * most_effort):
                found = close_return(transient, returns, stretch, lag, only_stable=True)
                if found is not None and _is_approached(transient, found, stretch, lag, is_last):
                    return evolve(found, is_by_symmetry=found.contraction > 1)
        if is_last and earlier is not None:
            verdict = diagnose(transient, earlier, stretch)
            if len(stretch.times) > _MANY_CROSSINGS or isinstance(verdict, EscapeError) or limit > most_effort:
                raise verdict
            limit *= _GROWTH  # it has hardly come round, and may be a very long cycle
        # The last stretch takes all that is left, and is still much longer than the one before it.
        affordable = (limit - transient.effort) * stretch.steps / max(stretch.effort, 1)
        is_last = affordable < _GROWTH * steps * (1 + _LEAST_GROWTH)
        steps, earlier = int(max(affordable, _LEAST_GROWTH * steps)) if is_last else _GROWTH * steps, stretch


def _next_stretch(transient: Transient, leaper: Leaper, earlier: Stretch | None, steps: int) -> Stretch:
    """Unless the motion has come to rest."""
    try:
        if earlier is not None and earlier.steps > _PATIENT_STEPS:
            leaper.hasten(earlier)
        stretch = transient.follow(steps)
    except TraceMismatch:
        raise
    except HybridOscError:
        if is_at_rest(transient):  # there the steps grow until rounding defeats them
            raise rest(transient) from None
        raise
    if is_at_rest(transient, stretch.spread):
        raise rest(transient)
    return stretch


def _is_affordable(returns: ReturnMap, stretch: Stretch, lag: int, allowance: float) -> bool:
    """Motion that does not repeat has ever longer turns that nearly close. One that all but closes is always tried."""
    cost = _ITERATIONS * stretch.share(lag) * stretch.effort * derivative_cost(returns.system)
    is_plain = lag == 0 or stretch.section.distance(stretch.crossings[lag]) < _ON_IT
    return bool(is_plain or returns.effort + cost < allowance)


def _is_approached(transient: Transient, found: Found, stretch: Stretch, lag: int, is_last: bool) -> bool:
    section = evolve(found.lap.section, scale=np.maximum(found.lap.section.scale, stretch.section.scale))
    at_first, distances = float(section.distance(stretch.section.point)), section.distance(stretch.crossings)
    latest = len(distances) - 1 - int(np.argmin(distances[::-1][: lag + 1]))
    at_last = distances[latest]
    expected = np.log(max(found.contraction, TINY)) * stretch.times[latest] / found.lap.period
    if abs(found.contraction - 1) < NEUTRAL:
        if at_first < _ON_IT:
            raise not_isolated(transient, found.multipliers[0])
        return False
    if found.contraction > 1:
        return bool((is_last or expected > _BEYOND_ROUNDING) and at_last < CLOSED)
    if at_last < _ARRIVED:
        return True
    seen = np.log(at_last / max(at_first, TINY))
    return bool(seen < 0 and (is_last or (at_last < _LINEAR and abs(seen - expected) < _AS_EXPECTED * -expected)))


def nearest(transient: Transient, returns: ReturnMap, most_effort: int) -> Found:
    """The orbit nearest to the present state, stable or not."""
    stretch, found = _by_returns(transient, returns, _ASIDE * most_effort)
    guess = evolve(stretch.section, scale=np.maximum(stretch.section.scale, np.abs(stretch.section.point)))

    def distance(orbit: Found | None) -> float:
        return math.inf if orbit is None else float(guess.distance(orbit.lap.section.point))

    for other_way in (_after_a_turn, _backwards, _by_straddling):
        if distance(found) > _OWN_ORBIT:
            found = min(found, other_way(transient, returns, stretch, most_effort), key=distance)
    if found is None:
        where = transient.system.where(transient.mode, transient.x)
        raise NoCycleError(
            f"Newton's method found no periodic orbit near the guess {where}. "
            "Give a closer guess, or leave out transient=... to find a stable cycle from anywhere in its basin."
        )
    return _far_from_events(transient, returns, found)


def _by_returns(transient: Transient, returns: ReturnMap, most_effort: float) -> tuple[Stretch, Found | None]:
    steps, tried, spent = _FIRST_STEPS, set[int](), returns.effort
    while True:
        stretch = transient.follow_from_here(steps, _AT_ONCE)
        early = evolve(stretch, times=stretch.times[:_EARLY_CROSSINGS], crossings=stretch.crossings[:_EARLY_CROSSINGS])
        # Motion leaves an unstable orbit, perhaps for another one, so an early return counts before a closer one.
        distances, records = early.section.distance(early.crossings), early.lags(np.inf)
        for lag in [lag for lag in records if distances[lag] < _NEAR_GUESS or lag == records[-1]][:_TRIED]:
            is_due = lag not in tried and _is_affordable(returns, stretch, lag, spent + most_effort)
            if is_due and (found := close_return(transient, returns, stretch, lag, only_stable=False)):
                return stretch, found
            tried.add(lag)
        if (
            len(early.times) == _EARLY_CROSSINGS
            or stretch.steps < steps
            or _GROWTH * transient.run.effort > most_effort
        ):
            return stretch, None
        steps *= _GROWTH


def _after_a_turn(transient: Transient, returns: ReturnMap, first: Stretch, most_effort: int) -> Found | None:
    """One turn puts right what the guess had wrong in a variable that is reset, or that decays fast."""
    if not len(first.times):
        return None
    later = Transient(
        transient.system, transient.system.state(first.section.mode, first.crossings[0]), first.section.time
    )
    try:
        return _by_returns(later, returns, _ASIDE * most_effort)[1]
    except TraceMismatch:
        raise
    except HybridOscError:
        return None


def _backwards(transient: Transient, returns: ReturnMap, first: Stretch, most_effort: int) -> Found | None:
    system, guess = transient.system, first.section
    if system.timing.period or system.timing.frame is not None:
        return None
    try:
        back = reversed_system(system, start := system.state(guess.mode, guess.point))
        _, found = _by_returns(Transient(back, start, 0.0), ReturnMap(back, TOLERANCE), _ASIDE * most_effort)
        if found is None:
            return None
        track, like = turned_round(found.lap.track, system, guess.mode), found.lap.section
        lap = returns.along(track, like, [0.0, *returns.gentle_times(track, like.scale), track.duration], _LOOSE)
    except TraceMismatch:
        raise
    except HybridOscError:
        return None
    return None if lap is None else close_lap(transient, returns, lap, only_stable=False)


def _by_straddling(transient: Transient, returns: ReturnMap, first: Stretch, most_effort: int) -> Found | None:
    here = evolve(first.section, mode=transient.mode, point=transient.x, time=transient.time, latches=transient.latches)
    straddle = Straddle(transient.system, here, most_effort)
    for track, section, times in itertools.islice(straddle.returns(), _EARLY_CROSSINGS):
        end, *earlier = times[::-1]
        distances = evolve(section, point=track.curve(end)).distance(track.curve(earlier))
        if distances.min() > _NEAR_GUESS:
            continue
        start = earlier[int(np.argmax(distances <= _NEAR_GUESS))]
        try:
            cuts, margin = returns.gentle_times(track, section.scale), _LOOSE * (end - start)
        except HybridOscError:
            return None
        margin /= max(1, len(cuts))
        lap = returns.along(
            track, section, [start, *(t for t in cuts if start + margin < t < end - margin), end], _LOOSE
        )
        if lap is not None and (found := close_lap(transient, returns, lap, only_stable=False)) is not None:
            return found
    return None


def _far_from_events(transient: Transient, returns: ReturnMap, found: Found) -> Found:
    """The same orbit, from a section that suits the later analyses."""
    track = found.lap.track
    if not len(track.junctions):
        return found
    step, fraction = quiet_point(track, 0)
    lap = returns.restarted(
        found.lap, track.curve.starts[step] + fraction * track.curve.widths[step], found.lap.section
    )
    return (lap and close_lap(transient, returns, lap, only_stable=False)) or found
