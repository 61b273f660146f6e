"""States, transitions, and the automaton that joins modes into one model."""

from __future__ import annotations  # or help() spells out every array type

import math
import numbers
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
from attrs import cmp_using, evolve, field, frozen

from ..arrays import Array, finite, positive, read_only
from ..errors import ModelError, SettingError, unknown_name
from ..pickling import reduce_fields
from .forcing import Drive, Forcing, edges_of
from .modulation import modulated_outputs, require_one_modulation
from .noise import Noise, noise_matrix
from .parts import Guard, Mode, Reset

if TYPE_CHECKING:
    from ..results.path import Path

Engine: TypeAlias = Literal["auto", "native", "python", "scipy"]

SLIDING = "sliding"  # the key among a model's labels for what pictures call a slide

_VARIABLES_SHOWN = 8  # of a state in a message: about two lines' worth
_LETTERS_SHOWN = 120  # of a network's mode or variables there: about one line


def _require(part: object, kind: type, place: str) -> None:
    """Refuse a part of the wrong kind, with a hint for the two usual slips: a class, and a bare function."""
    if isinstance(part, kind):
        return
    if isinstance(part, type) and issubclass(part, kind):
        hint = f" Pass an instance: {part.__name__}()."
    elif callable(part) and kind in (Mode, Guard, Reset):
        hint = f" Wrap a plain function in Function{kind.__name__}(...)."
    else:
        hint = ""
    raise ModelError(f"{place} must be a {kind.__name__}, not {part!r}.{hint}")


def _require_guard(guard: Guard, place: str) -> None:
    _require(guard, Guard, place)
    if guard.direction not in (-1, 0, 1):
        raise ModelError(f"the direction of {place} must be +1, -1 or 0, not {guard.direction!r}")


def _coordinates(x: Any) -> Array:
    try:
        array = read_only(x)
    except (TypeError, ValueError):
        raise ModelError(f"a state's x must be a list of real numbers, not {x!r}") from None
    if array.ndim != 1 or not np.isfinite(array).all():
        raise ModelError(f"a state's x must be a flat list of finite numbers (no NaN), not {x!r}")
    return array


@frozen
class State:
    """Where the system is: a mode, and the continuous variables.

    Parameters
    ----------
    mode : str
        The name of one of the automaton's modes.
    x : array_like, shape (N,)
        The variables, in the automaton's order and units. A read-only copy is kept.

    Raises
    ------
    ModelError
        If `x` is not a flat list of finite numbers.

    Examples
    --------
    >>> state = ho.State("stick", [0, 0.2])
    >>> state.mode, state.x.tolist()
    ('stick', [0.0, 0.2])
    """

    mode: str
    x: Array = field(converter=_coordinates, eq=cmp_using(eq=np.array_equal), hash=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return State, (self.mode, self.x)


@frozen
class Transition:
    """A switch: in one mode, when a guard is crossed, apply a reset and go on in another mode.

    Parameters
    ----------
    source : str
        The mode in which the guard is watched.
    target : str
        The mode that follows. It may be `source` again.
    guard : Guard
        The surface on which it fires.
    reset : Reset, optional
        The jump that the state makes. Without one, x stays as it is.

    Raises
    ------
    ModelError
        If the guard or the reset is of the wrong kind, or the guard's direction is not +1, -1 or 0.

    Notes
    -----
    Guards that are crossed at one moment all fire, in the order of the automaton's `transitions`, each on the state
    that the one before left. If one changes the mode, the new mode's guards on the other surfaces fire in their place.

    Examples
    --------
    >>> modes = {"heat": ho.FunctionMode(lambda x: [2.0]), "cool": ho.FunctionMode(lambda x: [-1.0])}
    >>> off = ho.Transition("heat", "cool", ho.FunctionGuard(lambda x: x[0] - 21, +1))
    >>> on = ho.Transition("cool", "heat", ho.FunctionGuard(lambda x: x[0] - 19, -1))
    >>> room = ho.Automaton(["temperature"], modes, [off, on], ho.State("heat", [19]))
    >>> [(round(event.time, 6), event.after.mode) for event in room.simulate(3.5).events]
    [(1.0, 'cool'), (3.0, 'heat')]
    """

    source: str
    target: str
    guard: Guard
    reset: Reset | None = None

    def __attrs_post_init__(self) -> None:
        _require_guard(self.guard, f"the guard of transition {self.source!r} -> {self.target!r}")
        if self.reset is not None:
            _require(self.reset, Reset, f"the reset of transition {self.source!r} -> {self.target!r}")

    @property
    def _unit(self) -> int:
        return 0

    def _described(self, index: int) -> str:
        return f"transition {index} ({self.source} -> {self.target}, {type(self.guard).__name__})"

    def __reduce__(self) -> tuple[Any, ...]:
        return reduce_fields(self)


def _names(variables: Sequence[str]) -> tuple[str, ...]:
    names = tuple(variables) if np.iterable(variables) and not isinstance(variables, str) else ()
    if not names or not all(isinstance(name, str) and name for name in names):
        raise ModelError(f"variables must be a non-empty list of names, such as ['x', 'y'], not {variables!r}")
    if repeated := sorted(name for name, count in Counter(names).items() if count > 1):
        raise ModelError(f"variables must have distinct names; repeated: {', '.join(repeated)}")
    return names


def _mapping(entries: Mapping[str, Any]) -> Mapping[str, Any]:
    if not isinstance(entries, Mapping):
        raise ModelError(f"expected a dict by name, such as {{'name': ...}}, not {entries!r}")
    return MappingProxyType(dict(entries))


def _transitions(transitions: Sequence[Transition]) -> tuple[Transition, ...]:
    if not np.iterable(transitions):
        raise ModelError(f"transitions must be a list of Transition objects, not {transitions!r}")
    return tuple(transitions)


@frozen(eq=False, repr=False)
class Automaton:
    """A hybrid oscillator: named variables, modes, the transitions between them, and a start.

    It cannot be changed once made. Any units serve; all times and phases are in the model's own unit of time.

    Parameters
    ----------
    variables : sequence of str
        Distinct names for the N entries of x.
    modes : dict of str to Mode
        The smooth motions, by name. There must be at least one.
    transitions : sequence of Transition, default ()
        The switches and jumps. Their order is the order of firing, where several guards are crossed at one moment.
    initial : State
        Where simulations and the search for a cycle start: any state in the cycle's basin. It is required.
    phase_origin : Guard, optional
        Phase 0 is where the cycle crosses this.
    max_step : float, default inf
        The longest step of the integrator, in units of time. It is for a feature too narrow to leave a trace nearby.
    outputs : dict of str to callable, optional
        Named quantities, each `(t, x) -> number`, that `Path.output` can report.
    name : str, default ""
        Describes the model in messages and saved files.
    parameters : dict, optional
        The values that the model was built with, for messages and saved files. They do not affect the motion.
    labels : dict of str to str, optional
        The text that pictures show for a variable, output, mode or parameter, by its name. Matplotlib's mathtext is
        allowed, as in `{"v": "$V_m$ (mV)"}`. The key "sliding" renames a slide, such as to "stuck". A picture warns
        of a key that names nothing.
    noise : array_like or dict of str to float, optional
        White noise on the variables, as in `noisy`.
    drives : tuple, optional
        The forcings that `forced` has attached, so that a copy keeps them. Leave it out, and call `forced`.

    Raises
    ------
    ModelError
        If a part is of the wrong kind, a mode's name is unknown, or `initial` has the wrong length.

    Examples
    --------
    A leaky integrate-and-fire neuron, v' = 2 - v, fires every ln 2:

    >>> spike = ho.FunctionGuard(lambda x: x[0] - 1, direction=+1)
    >>> neuron = ho.Automaton(
    ...     variables=["v"],
    ...     modes={"charge": ho.FunctionMode(lambda x: [2 - x[0]])},
    ...     transitions=[ho.Transition("charge", "charge", spike, ho.FunctionReset(lambda x: [0]))],
    ...     initial=ho.State("charge", [0]),
    ...     labels={"v": "$V_m$"},
    ... )
    >>> round(ho.Shooting().run(neuron).period, 6)
    0.693147
    """

    variables: tuple[str, ...] = field(converter=_names)
    modes: Mapping[str, Mode] = field(converter=_mapping)
    transitions: tuple[Transition, ...] = field(default=(), converter=_transitions)
    initial: State = field(default=None)
    phase_origin: Guard | None = field(default=None, kw_only=True)
    max_step: float = field(default=math.inf, kw_only=True)
    outputs: Mapping[str, Callable[[float, Array], float]] = field(factory=dict, converter=_mapping, kw_only=True)
    name: str = field(default="", kw_only=True)
    parameters: Mapping[str, Any] = field(factory=dict, converter=_mapping, kw_only=True)
    labels: Mapping[str, str] = field(factory=dict, converter=_mapping, kw_only=True)
    _drives: tuple[Drive, ...] = field(default=(), kw_only=True)
    _noise: Noise | None = field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        self._require_parts()
        require_state(self, self.initial, "the initial state")
        if self.phase_origin is not None:
            _require_guard(self.phase_origin, "phase_origin")
        if not (isinstance(self.max_step, numbers.Real) and self.max_step > 0):
            raise ModelError(f"max_step must be positive, not {self.max_step!r}")
        for name, label in self.labels.items():
            if not isinstance(label, str):
                raise ModelError(f"the label of {name!r} must be text, not {label!r}")
        if self._noise is not None:
            matrix = noise_matrix(self._noise, self.variables)
            object.__setattr__(self, "_noise", matrix if matrix.size else None)

    def _require_parts(self) -> None:
        if not self.modes:
            raise ModelError("an automaton needs at least one mode")
        for name, mode in self.modes.items():
            if not isinstance(name, str):
                raise ModelError(f"a mode's name must be text, not {name!r}")
            _require(mode, Mode, f"mode {name!r}")
        for index in range(len(self.transitions)):
            self._require_transition(index)

    def _require_transition(self, index: int) -> None:
        _require(transition := self.transitions[index], Transition, f"transition {index}")
        for end in (transition.source, transition.target):
            self._require_mode(end, f"transition {index} ({transition.source} -> {transition.target})")

    def _require_mode(self, name: str, place: str) -> None:
        if not isinstance(name, str) or name not in self.modes:
            raise ModelError(f"{place}: {unknown_name('mode', name, self.modes)}")

    # The engine and the analyses know a mode by its number. A network has too many to list, and works these out.
    def _mode_name(self, number: int) -> str:
        return list(self.modes)[number]

    def _mode_number(self, name: str) -> int:
        return list(self.modes).index(name)

    def _mode_change(self, transition: Transition) -> int:
        """What the transition adds to that number."""
        return self._mode_number(transition.target) - self._mode_number(transition.source)

    def forced(self, forcing: Forcing, strength: float, period: float | None = None) -> Automaton:
        """A copy of this model, with `strength` times a forcing added to dx/dt. Calls may be chained.

        Parameters
        ----------
        forcing : Forcing
            The waveform p; or a `Modulation`, which varies a parameter instead.
        strength : float
            The factor ε; ε·p is in each variable's unit per unit of time.
        period : float, optional
            The waveform is stretched to this period, in units of time. By default it keeps its own. An impulse kicks x
            by strength · weight · stretch, so its mean is the same at every period.

        Returns
        -------
        Automaton
            The forced model.

        Raises
        ------
        ModelError
            If `forcing` is no `Forcing`, or its period or breakpoints are malformed.
        SettingError
            If a number is out of range, or a forcing that does not repeat is given a period.

        Examples
        --------
        >>> still = ho.Automaton(["x"], {"rest": ho.FunctionMode(lambda x: [0])}, [], ho.State("rest", [0]))
        >>> shaken = still.forced(ho.Sinusoid([1]), strength=0.1, period=2 * np.pi)
        >>> shaken.simulate(np.pi).final.x.round(6)  # 0.1 (1 - cos t)
        array([0.2])
        """
        edges_of(forcing)
        if period is not None:
            if forcing.period is None:
                raise SettingError("a forcing that does not repeat cannot be stretched to a period")
            period = positive("period", period)
        require_one_modulation(drives := (*self._drives, Drive(forcing, finite("strength", strength), period)))
        return evolve(self, drives=drives, outputs=modulated_outputs(drives[-1], self.outputs))

    def noisy(self, noise: Noise) -> Automaton:
        """A copy of this model with white noise: dx_i = F_i dt + noise[i] dW_i. Calls may be chained.

        It can be simulated, forced and paired, and `Jitter` analyses it. The other analyses refuse it.

        Parameters
        ----------
        noise : array_like or dict of str to float
            A standard deviation for each variable, in its unit per root of the unit of time; each gets a Wiener
            process of its own. A dict names the noisy variables alone. A matrix of shape (N, M) has a column for each
            of M processes, which variables may then share. It is independent of any noise that the model has already.

        Returns
        -------
        Automaton
            The noisy model. If all the numbers are zero, it is no different from this one.

        Raises
        ------
        SettingError
            If `noise` has the wrong length or an unknown name, or a number is not finite or is negative.

        Examples
        --------
        The leaky neuron's intervals then have the mean 2.087 and the standard deviation 0.311:

        >>> neuron = ho.load_model("leaky_integrate_and_fire").noisy([0.1])
        >>> intervals = np.diff(neuron.simulate(2e4, dense=False, seed=1).events.times)
        >>> print(intervals.mean().round(1), intervals.std().round(1))
        2.1 0.3
        """
        return evolve(self, noise=np.hstack([self.noise, noise_matrix(noise, self.variables)]))

    def without_noise(self) -> Automaton:
        """This model with its noise taken away, as the deterministic analyses need it.

        Returns
        -------
        Automaton
            A copy, or the model itself if it has no noise.

        Examples
        --------
        >>> neuron = ho.load_model("leaky_integrate_and_fire").noisy([0.1])
        >>> round(ho.Shooting().run(neuron.without_noise()).period, 6)  # ln 8.5
        2.140066
        """
        return self if self._noise is None else evolve(self, noise=None)

    @property
    def noise(self) -> Array:
        """What each of M independent Wiener processes adds to x, in shape (N, M). M is 0 for a model with no noise."""
        return read_only(np.zeros((len(self.variables), 0)) if self._noise is None else self._noise)

    def simulate(
        self,
        duration: float,
        start: State | None = None,
        dense: bool = True,
        *,
        tolerance: float = 1e-10,
        engine: Engine = "auto",
        start_time: float = 0.0,
        seed: int | Sequence[int] | None = None,
        step: float | None = None,
    ) -> Path:
        """Follow the motion through its switches and jumps.

        Parameters
        ----------
        duration : float
            How long, in units of time. It must not be negative.
        start : State, optional
            By default `initial`.
        dense : bool, default True
            Whether the path can be read at any time. False keeps the events and the end alone, which saves memory.
        tolerance : float, default 1e-10
            The relative error of a step, from 1e-15 to 1e-2. Under noise, a small share of the noise is allowed too.
        engine : {"auto", "native", "python", "scipy"}, default "auto"
            "native" compiles the methods, "python" calls them at every stage, and "scipy" lets SciPy's Radau take the
            steps, as a second opinion. "auto" is "native" if the methods can be traced, and otherwise "python".
        start_time : float, default 0.0
            What the clock reads at the start. It matters to forcings, and to methods that take the time.
        seed : int or tuple of int, optional
            Of a noisy model's random numbers. By default they are fresh. Either way `path.seed` repeats the run.
        step : float, optional
            The longest step of a noisy run, in units of time. By default the model's own time scales decide.

        Returns
        -------
        Path
            The motion, its events and its `final` state.

        Raises
        ------
        ZenoError
            If events pile up. Like each error of a run, it keeps the motion so far in its `path`.
        EscapeError
            If the state runs off to infinity.
        ModelError
            If `start` does not fit the model, a method gives a wrong shape or a NaN, or noise goes across a surface
            where that has no one meaning.
        SettingError
            If an argument is out of range.

        Examples
        --------
        >>> spring = ho.FunctionMode(lambda x: [x[1], -x[0]])
        >>> path = ho.Automaton(["x", "v"], {"swing": spring}, [], ho.State("swing", [1, 0])).simulate(10.0)
        >>> path(np.pi / 3).round(6)  # cos t, -sin t
        array([ 0.5     , -0.866025])
        """
        from ..simulation import simulate

        return simulate(self, duration, start, dense, tolerance, engine, start_time, seed, step)

    def __repr__(self) -> str:
        return (
            f"<Automaton {self.name + ': ' if self.name else ''}variables {', '.join(self.variables)}; "
            f"modes {', '.join(self.modes)}; {len(self.transitions)} transition(s){self._additions()}>"
        )

    def _additions(self) -> str:
        return "; forced" * bool(self._drives) + "; noisy" * (self._noise is not None)

    def __reduce__(self) -> tuple[Any, ...]:
        return reduce_fields(self)


def drives_of(automaton: Automaton) -> tuple[Drive, ...]:
    """The forcings that `forced` has attached, in order."""
    return automaton._drives


def mode_names(automaton: Automaton, numbers: Any) -> Any:
    """The name of the mode with this number; or for an array of numbers, an array of names."""
    distinct, places = np.unique(np.asarray(numbers, object if isinstance(numbers, int) else None), return_inverse=True)
    names = np.array([automaton._mode_name(number) for number in distinct.tolist()], dtype=object)
    return names[places.reshape(np.shape(numbers))]


def layout_of(automaton: Automaton) -> tuple[Any, ...]:
    """What two models share if they differ in their numbers alone."""
    modes = [(name, mode._is_constrained) for name, mode in automaton.modes.items()]
    links = [(t.source, t.target, t.guard.direction, t.reset is None) for t in automaton.transitions]
    return automaton.variables, modes, links


def require_state(automaton: Automaton, state: State, place: str) -> State:
    """`state`, once it is known to be one of this model's."""
    _require(state, State, place)
    automaton._require_mode(state.mode, place)
    if len(state.x) != len(automaton.variables):
        raise ModelError(
            f"{place} has length {len(state.x)}, but the model has {len(automaton.variables)} "
            f"variable(s): {shortened(', '.join(automaton.variables))}"
        )
    return state


def variable_indices(automaton: Automaton, variables: Sequence[str | int] | str) -> list[int]:
    """The places of variables that are given by name or by index."""
    names, indices = automaton.variables, []
    for variable in [variables] if isinstance(variables, str) or not np.iterable(variables) else variables:
        if variable not in names and variable not in range(len(names)):
            raise SettingError(unknown_name("variable", variable, names))
        indices.append(names.index(variable) if isinstance(variable, str) else int(variable))
    return indices


def split_unit(label: str) -> tuple[str, str]:
    """A label without the unit in brackets at its end, such as " (m/(s K))"; and that unit, or else ""."""
    depth = 0
    for place in reversed(range(len(label))):
        depth += (label[place] in ")]") - (label[place] in "([")
        if depth <= 0:
            name = label[:place].rstrip()
            if label[place] in "([" and depth == 0 and 0 < len(name) < place:
                return name, label[len(name) :]
            break
    return label, ""


def describe_transition(automaton: Automaton, index: int) -> str:
    return automaton.transitions[index]._described(index)


def shortened(text: str) -> str:
    return text if len(text) <= _LETTERS_SHOWN else f"{text[:_LETTERS_SHOWN]} ..."


def describe_state(automaton: Automaton, x: Array) -> str:
    pairs = [f"{name} = {value:.9g}" for name, value in zip(automaton.variables, x, strict=False)]
    return ", ".join(pairs[:_VARIABLES_SHOWN]) + ", ..." * (len(pairs) > _VARIABLES_SHOWN)
