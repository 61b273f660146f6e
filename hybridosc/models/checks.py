"""Checks for the author of a model. Each is small and named, and lists what it finds wrong."""

import contextlib
import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.derivatives.hidden_jumps import require_no_hidden_jump
from ..core.derivatives.local import Derivatives
from ..core.engine.run import Run
from ..core.engine.track import Track
from ..core.errors import EscapeError, ModelError, ZenoError
from ..core.model.automaton import Automaton, describe_transition, drives_of
from ..core.system.functions import DOMAIN_ERRORS
from ..core.system.modulated import methods_of
from ..core.system.probes import probe_states
from ..core.system.system import System
from ..core.system.watchers import Kind

_STEPS = 3000  # of the trial run: many periods of a usual model, yet a short wait on the Python engine
_TOLERANCE = 1e-10  # of the trial run; tight, so that its steps crowd in on a hidden jump
_SIZING_STEPS = 200  # the variables' sizes come from the run's start, so that a later escape does not inflate them
_REPEATED_CALLS = 3  # a method with few possible answers could repeat one by chance


class _Trial:
    """A model, and a short run of it that gives the checks states worth looking at."""

    def __init__(self, automaton: Automaton) -> None:
        self.automaton = automaton
        self.failure: ModelError | None = None

    @cached_property
    def system(self) -> System:
        return System(self.automaton)

    @cached_property
    def track(self) -> Track:
        """The run, as far as it got. If a fault of the model ended it, that is left in `failure`."""
        start = self.automaton.initial
        run = Run(self.system, _TOLERANCE, keeps_steps=True).start(
            self.system.mode_index(start.mode), start.x, takes_any_side=True
        )
        try:
            run.advance(math.inf, _STEPS)
        except (EscapeError, ZenoError) as error:  # these can be the right answer
            if isinstance(error, ZenoError) and not error.transitions and not self.system.is_traced:
                self.failure = ModelError(str(error))
        except ModelError as error:
            self.failure = error
        return run.track()


@contextlib.contextmanager
def _noting(problems: list[str]) -> Iterator[None]:
    """Add a ModelError's message to `problems`, in place of raising it."""
    try:
        yield
    except ModelError as error:
        problems.append(str(error))


def shapes(trial: _Trial) -> list[str]:
    """Every method returns the right number of values at the start."""
    methods, automaton = methods_of(trial.automaton), trial.automaton
    modes = methods.unit_modes(automaton._mode_number(automaton.initial.mode))
    row = np.concatenate([automaton.initial.x, np.zeros(1 + 3 * len(drives_of(automaton))), modes])
    problems: list[str] = []
    for method in filter(
        None, [*methods.flows, *methods.levels, *methods.constraints, *methods.conditions, *methods.resets]
    ):
        with _noting(problems), contextlib.suppress(*DOMAIN_ERRORS):
            method(row)
    return problems


def purity(trial: _Trial) -> list[str]:
    """No method changes its argument, or answers differently when asked again."""
    automaton, problems = trial.automaton, []
    parts: list[tuple[Any, str, str]] = [
        (mode, method, f"mode {name!r}") for name, mode in automaton.modes.items() for method in ("flow", "constrain")
    ]
    for index, transition in enumerate(automaton.transitions):
        place = describe_transition(automaton, index)
        parts += [
            (transition.guard, "level", place),
            (transition.guard, "enabled", place),
            (transition.reset, "apply", place),
        ]
    for part, method, place in parts:
        if part is None:
            continue
        with contextlib.suppress(*DOMAIN_ERRORS):
            if fault := _impurity(partial(part._timed(method), 0.0), automaton.initial.x):
                problems.append(f"{type(part).__name__}.{method} of {place} is not pure: {fault}")
    return problems


def _impurity(method: Callable[[Array], Any], x: Array) -> str:
    """What is impure about the method, at x or at a state nearby; empty if nothing is."""
    for state in (x, probe_states(x)[0]):
        given = state.copy()
        first = np.array(method(given), dtype=float)
        if not np.array_equal(given, state):
            return "it changes its argument; return a new array instead"
        if not all(
            np.array_equal(first, np.array(method(state.copy()), dtype=float), equal_nan=True)
            for _ in range(_REPEATED_CALLS)
        ):
            return "two calls at the same state give different answers"
    return ""


def unreachable_modes(trial: _Trial) -> list[str]:
    automaton, reached = trial.automaton, {trial.automaton.initial.mode}
    while more := {t.target for t in automaton.transitions if t.source in reached} - reached:
        reached |= more
    return [
        f"mode {name!r} is unreachable: no chain of transitions leads to it from the start"
        for name in automaton.modes
        if name not in reached
    ]


def finite_values(trial: _Trial) -> list[str]:
    """The trial run meets no NaN, nor any other fault of the model. Asking for the track is what makes that run."""
    return [str(trial.failure)] if trial.track is not None and trial.failure else []


def supplied_derivatives(trial: _Trial) -> list[str]:
    """The derivatives that the author gives agree with the functions. A forced model is passed over.

    A guard and its reset are checked where the trial run first fires them, or else at a state near the start.
    """
    system, track, problems = trial.system, trial.track, list[str]()
    if not len(track.curve):
        return problems
    size = np.abs(track.curve.coefficients[:_SIZING_STEPS, 0]).max(axis=0)
    derivatives = Derivatives(system, np.where(size > 0, size, size.max() or 1.0))
    for mode in np.unique(track.modes):
        with _noting(problems):
            derivatives.check_flow(mode, track)
    for index, watcher in enumerate(system.watchers):
        if watcher.kind == Kind.GUARD:
            (row,) = system.rows(
                np.vstack([track.events.before[track.events.watchers == index], probe_states(system.start.x)])[:1]
            )
            for derivative in (derivatives.of_level, derivatives.of_reset):
                with _noting(problems):
                    derivative(watcher, row)
    return problems


def hidden_jumps(trial: _Trial) -> list[str]:
    """The trial run crosses no jump of a flow that the engine does not know of."""
    problems: list[str] = []
    with _noting(problems):
        require_no_hidden_jump(trial.system, trial.track)
    return problems


def check_model(automaton: Automaton) -> list[str]:
    """Look for the usual mistakes in a model.

    It looks for unreachable modes, wrong shapes, impure methods, values that are not finite, wrong supplied
    derivatives and hidden jumps in a flow. The last three are sought along a short run from the initial state, so
    a fault elsewhere can be missed. The last two are not sought in a model made by `Automaton.forced`. A model
    need not oscillate to pass.

    Parameters
    ----------
    automaton : Automaton
        The model to check.

    Returns
    -------
    list of str
        The names of the checks that it passed.

    Raises
    ------
    ModelError
        One error that lists the problems. A wrong shape or an impure method ends the checks early.

    Examples
    --------
    >>> ho.check_model(ho.load_model("leaky_integrate_and_fire"))
    ['unreachable modes', 'shapes', 'purity', 'finite values', 'supplied derivatives', 'hidden jumps']
    """
    if not isinstance(automaton, Automaton):
        raise ModelError(f"expected an Automaton, not {automaton!r}")
    trial, names, lines = _Trial(automaton.without_noise()), [], []
    of_unforced = () if drives_of(automaton) else (supplied_derivatives, hidden_jumps)
    for check in (unreachable_modes, shapes, purity, finite_values, *of_unforced):
        names.append(check.__name__.replace("_", " "))
        with np.errstate(all="ignore"):
            problems = check(trial)
        lines += [f"- {names[-1]}: {problem}" for problem in problems]
        if problems and check in (shapes, purity):  # the later checks run the model, which needs these
            break
    if lines:
        raise ModelError("\n".join([f"the model has {len(lines)} problem(s):", *lines]))
    return names
