"""Simulation for users: one path, or many."""

import math
import warnings
from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial

from .arrays import finite, positive
from .engine.ensemble import map_members, progress_bar
from .engine.run import Run
from .errors import HybridOscError, HybridOscWarning, SettingError, TraceMismatch
from .model.automaton import Automaton, Engine, State, require_state
from .noise.run import NoisyRun
from .noise.seeds import Seed, checked_seed, given_or_fresh, member_seed
from .results.path import Events, Path
from .system.fidelity import falling_back
from .system.system import System

_TIGHTEST_TOLERANCE = 1e-15  # a few roundings: no step can be made more exact
_LOOSEST_TOLERANCE = 1e-2  # beyond this, steps are too long for their error estimates to mean much


def simulate(
    automaton: Automaton,
    duration: float,
    start: State | None,
    dense: bool,
    tolerance: float,
    engine: Engine,
    start_time: float,
    seed: Seed | None,
    step: float | None,
) -> Path:
    """The work of `Automaton.simulate`, which explains the arguments."""
    start = automaton.initial if start is None else require_state(automaton, start, "the start")
    settings = run_settings(automaton, duration, dense, tolerance, engine, seed, step)
    start_time = finite("start_time", start_time)

    def follow(system: System) -> Path:
        run = _new_run(system, settings)
        return _follow(automaton, run, start, start_time, settings, shows_progress=True)

    path = falling_back(follow, System(automaton.without_noise(), engine, start))
    _warn_of_miscounts([path])
    return path


def simulate_ensemble(
    automaton: Automaton,
    duration: float,
    starts: Sequence[State],
    dense: bool = False,
    *,
    tolerance: float = 1e-10,
    engine: Engine = "auto",
    executor: Executor | None = None,
    seed: Seed | None = None,
    step: float | None = None,
) -> list[Path | HybridOscError]:
    """Simulate one model from many starts, on all cores. Each run begins at t = 0.

    Parameters
    ----------
    automaton : Automaton
        The model.
    duration : float
        How long each run lasts, in units of time.
    starts : sequence of State
        One for each member.
    dense : bool, default False
        Whether each path can be read at any time. False keeps its events and its end alone.
    tolerance : float, default 1e-10
        The relative error of a step, from 1e-15 to 1e-2.
    engine : {"auto", "native", "python", "scipy"}, default "auto"
        As in `Automaton.simulate`.
    executor : concurrent.futures.Executor, optional
        Where the members run. By default a compiled model runs on threads, and any other moves to processes once
        the work proves long.
    seed : int or tuple of int, optional
        Of a noisy model's random numbers; by default they are fresh. Member k has the seed (seed, k), so that its
        noise is its own, and the same on any executor.
    step : float, optional
        As in `Automaton.simulate`.

    Returns
    -------
    list of Path or HybridOscError
        In the order of `starts`. A member that fails stands in the list as its error, which keeps the motion so far
        in its `path`.

    Raises
    ------
    ModelError
        If a start does not fit the model.
    SettingError
        If an argument is out of range, or the model cannot be sent to the executor's processes.

    Examples
    --------
    x' = x² has the solution 1 / (1/x₀ - t), which escapes from x₀ = 2 before t = 1:

    >>> model = ho.Automaton(["x"], {"grow": ho.FunctionMode(lambda x: x**2)}, [], ho.State("grow", [0]))
    >>> slow, fast = ho.simulate_ensemble(model, 1.0, [ho.State("grow", [0.5]), ho.State("grow", [2.0])])
    >>> slow.final.x.round(6), type(fast).__name__
    (array([1.]), 'EscapeError')
    """
    starts = [require_state(automaton, start, f"start {k}") for k, start in enumerate(starts)]
    settings = run_settings(automaton, duration, dense, tolerance, engine, seed, step)
    outcomes = run_ensemble(automaton, starts, settings, executor)
    _warn_of_miscounts(outcomes)
    return outcomes


def run_ensemble(
    automaton: Automaton, starts: Sequence[State], settings: dict, executor: Executor | None, start_time: float = 0.0
) -> list[Path | HybridOscError]:
    """The work of `simulate_ensemble`, with its arguments checked, and with no warning."""

    def spread(system: System) -> list[Path | HybridOscError]:
        work = partial(_members, automaton, system, settings, start_time)
        return map_members(work, list(enumerate(starts)), system, executor, "simulating")

    return falling_back(spread, System(automaton.without_noise(), settings["engine"]))


def run_settings(
    automaton: Automaton,
    duration: float,
    dense: bool,
    tolerance: float,
    engine: Engine,
    seed: Seed | None,
    step: float | None,
) -> dict:
    """What a path records of its run."""
    if finite("duration", duration) < 0:
        raise SettingError(f"duration must not be negative, and is {duration!r}: resets cannot be run backwards")
    settings = {"duration": duration, "dense": dense, "tolerance": require_tolerance(tolerance), "engine": engine}
    seed, step = checked_seed(seed), None if step is None else positive("step", step)
    if not automaton.noise.size:
        return settings
    return settings | {"noise": automaton.noise, "seed": given_or_fresh(seed), "step": step}


def _new_run(system: System, settings: dict) -> Run:
    if "noise" in settings:
        return NoisyRun(
            system, settings["noise"], settings["tolerance"], settings["step"] or math.inf, settings["dense"]
        )
    return Run(system, settings["tolerance"], keeps_steps=settings["dense"], keeps_events=True)


def _members(
    automaton: Automaton, system: System, settings: dict, start_time: float, starts: Sequence[tuple[int, State]]
) -> list[Path | HybridOscError]:
    """A path or an error for each numbered start of one batch. They share a `Run`, which is costly to set up."""
    run = _new_run(system, settings)
    outcomes: list[Path | HybridOscError] = []
    for number, start in starts:
        own = settings | {"seed": member_seed(settings["seed"], number)} if "seed" in settings else settings
        try:
            outcomes.append(_follow(automaton, run, start, start_time, own, shows_progress=False))
        except TraceMismatch:
            raise
        except HybridOscError as error:
            outcomes.append(error)
    return outcomes


def _warn_of_miscounts(outcomes: Sequence[Path | HybridOscError]) -> None:
    """Here, and not in the run, which may be in another process."""
    for doubt in dict.fromkeys(path._doubt for path in outcomes if isinstance(path, Path) and path._doubt):
        warnings.warn(doubt, HybridOscWarning, stacklevel=4)


def require_tolerance(tolerance: float) -> float:
    if not _TIGHTEST_TOLERANCE <= positive("tolerance", tolerance) <= _LOOSEST_TOLERANCE:
        raise SettingError(f"tolerance must lie between 1e-15 and 1e-2, not {tolerance!r}")
    return tolerance


def _follow(
    automaton: Automaton, run: Run, start: State, start_time: float, settings: dict, shows_progress: bool
) -> Path:
    """The path from `start`. An error on the way leaves with the path so far."""
    if isinstance(run, NoisyRun):
        run.seed(settings["seed"])
    run.start(run.system.mode_index(start.mode), start.x, start_time)
    end = start_time + settings["duration"]
    try:
        with progress_bar(100, "simulating", shows_progress) as bar:
            run.advance(end, on_pause=lambda: bar.update(int(100 * (run.t - start_time) / (end - start_time)) - bar.n))
    except HybridOscError as error:
        error.path = _path(automaton, run, start, start_time, settings)
        raise
    return _path(automaton, run, start, start_time, settings)


def _path(automaton: Automaton, run: Run, start: State, start_time: float, settings: dict) -> Path:
    """What the run has done so far. Only transitions count as its events; switches inside a flow do not."""
    system = run.system
    track = run.track() if settings["dense"] else None
    log = track.events if track else run.events()
    transitions = system.transition_of[log.watchers]
    kept = transitions >= 0
    log = log if kept.all() else log.select(kept)  # which spares a network's large arrays a copy
    return Path(
        automaton=automaton,
        start=start,
        final=system.state(run.mode, run.x),
        start_time=start_time,
        end_time=run.t,
        events=Events(automaton, start, log.times, transitions[kept], log.before, log.after),
        track=track,
        doubt=run.doubt if isinstance(run, NoisyRun) else "",
        settings=settings,
        engine=run.report,
    )
