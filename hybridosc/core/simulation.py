"""Simulation for users: one path, or many."""

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial

from .arrays import finite, positive
from .engine.ensemble import map_members, progress_bar
from .engine.run import Run
from .errors import HybridOscError, SettingError, TraceMismatch
from .model.automaton import Automaton, Engine, State, require_state
from .results.path import Events, Path
from .system.fidelity import falling_back
from .system.system import System


def simulate(
    automaton: Automaton,
    duration: float,
    start: State | None,
    dense: bool,
    tolerance: float,
    engine: Engine,
    start_time: float,
) -> Path:
    start = automaton.initial if start is None else require_state(automaton, start, "the start")
    _check(duration, tolerance)
    start_time = finite("start_time", start_time)
    settings = {"duration": duration, "dense": dense, "tolerance": tolerance, "engine": engine}
    return falling_back(
        lambda system: _follow(_new_run(system, settings), start, start_time, settings, shows_progress=True),
        System(automaton, engine, start),
    )


def simulate_ensemble(
    automaton: Automaton,
    duration: float,
    starts: Sequence[State],
    dense: bool = False,
    *,
    tolerance: float = 1e-10,
    engine: Engine = "auto",
    executor: Executor | None = None,
) -> list[Path | HybridOscError]:
    """Simulate from each of `starts`, on all cores or on `executor`.

    A member that fails stands in the list as its error, which keeps the path so far in `.path`.
    """
    starts = [require_state(automaton, start, f"start {k}") for k, start in enumerate(starts)]
    _check(duration, tolerance)
    settings = {"duration": duration, "dense": dense, "tolerance": tolerance, "engine": engine}
    return falling_back(
        lambda system: map_members(partial(_members, system, settings), starts, system, executor, "simulating"),
        System(automaton, engine),
    )


def _new_run(system: System, settings: dict) -> Run:
    return Run(system, settings["tolerance"], keeps_steps=settings["dense"], keeps_events=True)


def _members(system: System, settings: dict, starts: Sequence[State]) -> list[Path | HybridOscError]:
    run = _new_run(system, settings)
    outcomes: list[Path | HybridOscError] = []
    for start in starts:
        try:
            outcomes.append(_follow(run, start, 0.0, settings, shows_progress=False))
        except TraceMismatch:
            raise
        except HybridOscError as error:
            outcomes.append(error)
    return outcomes


def _check(duration: float, tolerance: float) -> None:
    if finite("duration", duration) < 0:
        raise SettingError(f"duration must not be negative, and is {duration!r}: resets cannot be run backwards")
    require_tolerance(tolerance)


def require_tolerance(tolerance: float) -> float:
    if not 1e-15 <= positive("tolerance", tolerance) <= 1e-2:
        raise SettingError(f"tolerance must lie between 1e-15 and 1e-2, not {tolerance!r}")
    return tolerance


def _follow(run: Run, start: State, start_time: float, settings: dict, shows_progress: bool) -> Path:
    run.start(run.system.mode_index(start.mode), start.x, start_time)
    end = start_time + settings["duration"]
    try:
        with progress_bar(100, "simulating", shows_progress) as bar:
            run.advance(end, on_pause=lambda: bar.update(int(100 * (run.t - start_time) / (end - start_time)) - bar.n))
    except HybridOscError as error:
        error.path = _path(run, start, start_time, settings)
        raise
    return _path(run, start, start_time, settings)


def _path(run: Run, start: State, start_time: float, settings: dict) -> Path:
    system = run.system
    track = run.track() if settings["dense"] else None
    log = track.events if track else run.events()
    transitions = system.transition_of[log.watchers]
    kept = transitions >= 0
    return Path(
        automaton=system.automaton,
        start=start,
        final=system.state(run.mode, run.x),
        start_time=start_time,
        end_time=run.t,
        events=Events(system.automaton, log.times[kept], transitions[kept], log.before[kept], log.after[kept]),
        track=track,
        settings=settings,
        engine=run.report,
    )
