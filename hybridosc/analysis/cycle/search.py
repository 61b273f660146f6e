"""The search for a periodic orbit, stage by stage.

1. `read_timing` tells how the model depends on the time, and the motion is taken past all that happens only once.
2. A `Transient` follows it, in ever longer episodes. Each finds the shifts and sums that need not come back
   (`survey`), puts a section across the motion, and notes the returns to that.
3. A return that comes near is closed by Newton's method, and reduced to the least period (`close_return`).
   An orbit may be closed several times, in `closing`, `family` and `guess`, and each makes a new `ClosedLap`.
4. The orbit counts once the motion is seen to approach it. Until then, slow motion is hastened by a `Leaper`.
5. If the effort runs out, `diagnose` says why.

From a guess, stage 2 is short, and the `nearest` orbit counts. One that is too unstable for the motion to come
round is found in reversed time or by a `Straddle`, and closed in several legs.
"""

import math

import numpy as np
from attrs import evolve

from ...core.arrays import TINY
from ...core.engine.run import Run
from ...core.errors import EscapeError, NoCycleError, SettingError
from ...core.invariance.clockwork import read_timing
from ...core.model.automaton import Automaton
from ...core.model.network import NetworkModel
from ...core.system.system import System
from ..trial import Trial
from .budget import ASIDE, FIRST_STEPS, GROWTH, TRIED, is_affordable
from .closing import close_return
from .guess import nearest
from .laps import CLOSED, ReturnMap
from .leaps import Leaper
from .newton import NEUTRAL, ClosedLap
from .transient import TOLERANCE, Episode, Transient
from .verdicts import diagnose, is_at_rest, is_steady_drift, not_isolated, rest

_PRELUDE = 10  # times the search's effort may go into reaching the end of what happens once: that is not optional
_PROMISING = 0.05  # of the scale: a return this near is closed. From further off, Newton's method mostly fails
_LEAST_GROWTH = 2.2  # times the one before: the least that the last episode may be, for what keeps growing to show
_FINAL = 0.15  # of the last episode, for one more look at where it has led
_MANY_CROSSINGS = 30  # in the last episode: enough turns to judge by
_PATIENT_STEPS = 5000  # in an episode, before slow motion is hastened: most models have settled by then

# Distances from the closed orbit, in units of the scale.
_ON_IT = 1e-5  # the motion ran on this member of a family, and was not just passing by
_EXACTLY = CLOSED / 100  # the gap of such a member. A resonance only comes to look closed as it grows
_ARRIVED = 1e-4  # no other attractor is that near to a stable orbit
_LINEAR = 0.1  # within it, the motion should approach as the multipliers say,
_AS_EXPECTED = 0.3  # to this share of the logarithm
_BEYOND_ROUNDING = 60  # e-foldings: an unstable orbit that keeps the motion so long does so by symmetry

_LARGEST_NETWORK = 500  # variables. The derivative of one turn is then a matter of minutes


def search(
    system: System, phase: float, lead_time: float | None, forcing_period: float | None, tolerance: float, effort: int
) -> tuple[ReturnMap, ClosedLap]:
    """The periodic orbit that `Shooting` asks for, from the system's start at that `phase` of any forcing.

    `lead_time` is its `transient`. This also gives the return map, which is of the system with its timing read.
    """
    _require_small(system.automaton)
    timing, start, time = read_timing(system, forcing_period), system.start, 0.0
    if lead_time is None and timing.onset:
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
    if lead_time:
        run = Run(system, TOLERANCE).start(system.mode_index(start.mode), start.x, time, takes_any_side=True)
        run.advance(time + lead_time)
        start, time = system.state(run.mode, run.x), run.t if timing.period else 0.0
    find = attractor if lead_time is None else nearest
    returns = ReturnMap(system, tolerance)
    return returns, find(Transient(system, start, time), returns, effort)


def attractor(transient: Transient, returns: ReturnMap, most_effort: int) -> ClosedLap:
    """The cycle that the motion settles on. Newton may find others, so the motion must be seen to approach it."""
    steps, earlier, leaper = FIRST_STEPS, None, Leaper(transient, returns, ASIDE * most_effort)
    limit, is_last, first = float(most_effort), False, None
    while True:
        episode = _next_episode(transient, leaper, earlier, steps)
        first = first or episode
        if found := _settled(transient, returns, episode, ASIDE * most_effort, is_last):
            return found
        if is_last and earlier is not None:
            verdict = diagnose(transient, first, earlier, episode)
            # Most of the time has passed in that episode, so the motion may have settled on the way.
            final = _next_episode(transient, leaper, None, max(FIRST_STEPS, int(_FINAL * steps)))
            if found := _settled(transient, returns, final, ASIDE * most_effort, is_last):
                return found
            if len(episode.times) > _MANY_CROSSINGS or isinstance(verdict, EscapeError) or limit > most_effort:
                raise verdict
            limit *= GROWTH  # it has hardly come round, and may be a very long cycle
        # The last episode takes all that is left, and is still much longer than the one before it.
        affordable = (limit - transient.effort) * episode.steps / max(episode.effort, 1) / (1 + _FINAL)
        is_last = affordable < GROWTH * steps * (1 + _LEAST_GROWTH)
        steps, earlier = int(max(affordable, _LEAST_GROWTH * steps)) if is_last else GROWTH * steps, episode


def _settled(
    transient: Transient, returns: ReturnMap, episode: Episode, aside: float, is_last: bool
) -> ClosedLap | None:
    """The orbit that the episode shows the motion to settle on, if any. Doubtful returns may cost `aside`."""
    for lag in episode.lags(_PROMISING)[:TRIED]:
        if episode.keeps_repeating(lag) and is_affordable(returns, episode, lag, aside):
            found = close_return(transient, returns, episode, lag, only_stable=True)
            if found is not None and _is_approached(transient, found, episode, lag, is_last):
                if returns.system.timing.period and is_steady_drift(found.lap):
                    raise rest(transient)
                return evolve(found, is_by_symmetry=found.contraction > 1)
    return None


def _next_episode(transient: Transient, leaper: Leaper, earlier: Episode | None, steps: int) -> Episode:
    """Follow the motion further, after any leaps. If it has come to rest, raise the error that says so."""
    with Trial() as trial:
        if earlier is not None and earlier.steps > _PATIENT_STEPS:
            leaper.hasten(earlier)
        episode = transient.follow(steps)
    if trial.failure:
        if not is_at_rest(transient):  # there the steps grow until rounding defeats them
            raise trial.failure
    elif not is_at_rest(transient, episode.spread):
        return episode
    if isinstance(verdict := rest(transient), EscapeError) and transient.try_turns():
        return transient.follow(steps)
    raise verdict


def _is_approached(transient: Transient, found: ClosedLap, episode: Episode, lag: int, is_last: bool) -> bool:
    """Whether the motion is going to this orbit, by its distance at the episode's start and near its end.

    Newton's method may close an orbit whose basin the motion is not in. So a stable one counts only if the motion has
    arrived, or closes in at the rate that the multipliers foretell; in the last episode, any approach will do. An
    unstable one counts if the motion stays on it for longer than rounding could allow. A neutral one that the motion
    has run on all along is a member of a family, which is an error.
    """
    section = evolve(found.lap.section, scale=np.maximum(found.lap.section.scale, episode.section.scale))
    at_first, distances = float(section.distance(episode.section.point)), section.distance(episode.crossings)
    latest = len(distances) - 1 - int(np.argmin(distances[::-1][: lag + 1]))
    at_last = distances[latest]
    expected = np.log(max(found.contraction, TINY)) * episode.times[latest] / found.lap.period
    if abs(found.contraction - 1) < NEUTRAL:
        if at_first < _ON_IT and found.lap.gap < _EXACTLY:
            raise not_isolated(transient, found.multipliers[0])
        return False
    if found.contraction > 1:
        return bool((is_last or expected > _BEYOND_ROUNDING) and at_last < CLOSED)
    if at_last < _ARRIVED:
        return True
    seen = np.log(at_last / max(at_first, TINY))
    return bool(seen < 0 and (is_last or (at_last < _LINEAR and abs(seen - expected) < _AS_EXPECTED * -expected)))


def _require_small(model: Automaton) -> None:
    if isinstance(model, NetworkModel) and (len(model.variables) > _LARGEST_NETWORK or not model.modes.fits_a_float):
        raise SettingError(
            f"this network is too large for an analysis of its whole orbit: the limits are {_LARGEST_NETWORK} "
            "variables, and 2^53 combinations of its units' modes. Simulate it, or reduce it by Network(...).run(unit)."
        )
