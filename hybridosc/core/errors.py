"""Every error and warning that the package raises."""

import difflib
from collections.abc import Iterable
from typing import Any

_CHOICES_SHOWN = 30  # valid names in a message: the whole catalogue, but not each variable of a large network


class HybridOscError(Exception):
    """The base of all the package's errors. An exception in one of your own methods reaches you as it is.

    Attributes
    ----------
    path : Path or None
        What a simulation had computed before it failed.

    Examples
    --------
    >>> model = ho.Automaton(["x"], {"grow": ho.FunctionMode(lambda x: x**2)}, [], ho.State("grow", [1]))
    >>> try:
    ...     model.simulate(2.0)  # x = 1 / (1 - t)
    ... except ho.HybridOscError as error:
    ...     print(round(error.path.end_time, 6), error.path(0.5).round(6))
    1.0 [2.]
    """

    path: Any = None


class ModelError(HybridOscError):
    """The model or its file is malformed, or does not suit the analysis. The message names the place.

    Among the causes are a wrong shape, a NaN, an unknown name, a jump inside a flow that cannot be traced, and sliding
    that is not unique. `check_model` finds many of them at once.

    Examples
    --------
    >>> ho.Automaton(["x"], {"stick": ho.FunctionMode(lambda x: [1])}, [], ho.State("stuck", [0]))
    Traceback (most recent call last):
    hybridosc.core.errors.ModelError: the initial state: unknown mode 'stuck'. Did you mean 'stick'? Valid: stick.
    """


class TraceMismatch(ModelError):
    """The trace gives other values than the code. That spoils all of an analysis, so no member or trial may keep it."""

    def __str__(self) -> str:
        return f"{self.args[0]}. Use engine='python', which calls the model's own methods."


class SettingError(HybridOscError, ValueError):
    """An argument is out of range or of the wrong kind. It is a `ValueError` too.

    Examples
    --------
    >>> ho.load_model("stuart_landau").simulate(-1.0)
    Traceback (most recent call last):
    hybridosc.core.errors.SettingError: duration must not be negative, and is -1.0: resets cannot be run backwards
    """


class GrazingError(HybridOscError):
    """A derivative is needed where the orbit is tangent to a guard, or goes through a corner of a guard or a reset.

    There is none. Move a parameter; `Continuation` finds the grazing point.

    Examples
    --------
    This orbit hits the corner of a square:

    >>> walls = ho.FunctionGuard(lambda x: max(x) - 1, +1)
    >>> back = ho.Transition("go", "go", walls, ho.FunctionReset(lambda x: [0, 0]))
    >>> model = ho.Automaton(["x", "y"], {"go": ho.FunctionMode(lambda x: [1, 1])}, [back], ho.State("go", [0, 0]))
    >>> ho.AdjointPRC().run(model)
    Traceback (most recent call last):
    hybridosc.core.errors.GrazingError: ...its surface...
    """


class EventOrderError(GrazingError):
    """A derivative is needed where guards fire together, and it depends on their order.

    Set the guards apart, or analyse one unit and use `MutualCoupling`.

    Examples
    --------
    Two coupled neurons in step fire at the same moment:

    >>> neuron = ho.load_model("leaky_integrate_and_fire")
    >>> pair = ho.coupled_pair(neuron, neuron, lambda own, other: other - own, strength=0.1)
    >>> ho.LinearStability().run(pair)
    Traceback (most recent call last):
    hybridosc.core.errors.EventOrderError: ...simultaneously...
    """


class ZenoError(HybridOscError):
    """Events pile up: infinitely many in a finite time, a loop at one moment, or chattering between two modes.

    Write the resting or sliding that follows as a mode with a `constrain`.

    Attributes
    ----------
    time : float
        Where they pile up.
    transitions : tuple of Transition
        Those that take part.

    Examples
    --------
    A ball falls for 1, and then bounces for 1 + 1/2 + 1/4 + ...:

    >>> bounce = ho.FunctionReset(lambda x: [0, -x[1] / 2])
    >>> land = ho.Transition("fly", "fly", ho.FunctionGuard(lambda x: x[0], -1), bounce)
    >>> ball = ho.Automaton(["h", "v"], {"fly": ho.FunctionMode(lambda x: [x[1], -2])}, [land], ho.State("fly", [1, 0]))
    >>> try:
    ...     ball.simulate(5.0)
    ... except ho.ZenoError as error:
    ...     print(round(error.time, 4))
    3.0
    """

    time: float = float("nan")
    transitions: tuple[Any, ...] = ()


class NoCycleError(HybridOscError):
    """The motion comes to rest, escapes or does not repeat.

    Change the start or the parameters. For a very long transient, raise `Shooting(max_steps=)`.

    Examples
    --------
    >>> damped = ho.FunctionMode(lambda x: [x[1], -x[0] - x[1]])
    >>> ho.Shooting().run(ho.Automaton(["x", "v"], {"swing": damped}, [], ho.State("swing", [1, 0])))
    Traceback (most recent call last):
    hybridosc.core.errors.NoCycleError: ...rest...
    """


class EscapeError(NoCycleError):
    """A variable grows without bound, and is no mere drift. Look for a missing guard, or a wrong sign.

    Examples
    --------
    >>> ho.Automaton(["x"], {"grow": ho.FunctionMode(lambda x: x**2)}, [], ho.State("grow", [1])).simulate(2.0)
    Traceback (most recent call last):
    hybridosc.core.errors.EscapeError: ...
    """


class UnstableCycleError(HybridOscError):
    """A phase is asked of an unstable orbit, or the orbit is one of a family.

    Use the stable cycle, or the nudged start in the message. `Shooting(transient=)` gives a member of a family.

    Examples
    --------
    Without friction, every amplitude has an orbit:

    >>> spring = ho.FunctionMode(lambda x: [x[1], -x[0]])
    >>> ho.AdjointPRC().run(ho.Automaton(["x", "v"], {"swing": spring}, [], ho.State("swing", [1, 0])))
    Traceback (most recent call last):
    hybridosc.core.errors.UnstableCycleError: ...
    """


class AccuracyError(HybridOscError):
    """An analysis cannot stand behind its result, most often because its own residual is too large.

    Run `check_model`, and declare a forcing's breakpoints.

    Examples
    --------
    Here Z is constant in stretches, so Γ is flat at its extremes, and no law of slipping can be read off:

    >>> fire = ho.Transition("up", "up", ho.FunctionGuard(lambda x: x[0] - 1), ho.FunctionReset(lambda x: [0]))
    >>> two_speeds = ho.FunctionMode(lambda x: [1 if x[0] < 0.5 else 2])
    >>> model = ho.Automaton(["v"], {"up": two_speeds}, [fire], ho.State("up", [0]))
    >>> (ho.Averaging(ho.Windows([1], [(0, 0.1)])) | ho.SlipScaling()).run(model)
    Traceback (most recent call last):
    hybridosc.core.errors.AccuracyError: ...flat...
    """


class HybridOscWarning(UserWarning):
    """The base of all the package's warnings. A plain one tells of a doubt, such as a guard that lacks a direction.

    Examples
    --------
    A ball starts at rest on its floor, whose guard has no direction:

    >>> import warnings
    >>> land = ho.Transition("fly", "fly", ho.FunctionGuard(lambda x: x[0]), ho.FunctionReset(lambda x: [0, -x[1]]))
    >>> ball = ho.Automaton(["h", "v"], {"fly": ho.FunctionMode(lambda x: [x[1], -2])}, [land], ho.State("fly", [0, 0]))
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", ho.HybridOscWarning)
    ...     ball.simulate(1.0)
    Traceback (most recent call last):
    hybridosc.core.errors.HybridOscWarning: ...direction...
    """


class GrazingWarning(HybridOscWarning):
    """The orbit is nearly tangent to a guard, so the result holds only for very weak perturbations.

    It is given where a guard's level turns back within 1e-4 of its range from zero.

    Examples
    --------
    The unit circle misses a wall by 1e-6:

    >>> import warnings
    >>> circle = ho.FunctionMode(lambda x: (1 - x @ x) * x + [-x[1], x[0]])
    >>> wall = ho.Transition("go", "go", ho.FunctionGuard(lambda x: x[0] - 1.000001), ho.FunctionReset(lambda x: x / 2))
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", ho.GrazingWarning)
    ...     ho.AdjointPRC().run(ho.Automaton(["x", "y"], {"go": circle}, [wall], ho.State("go", [0, 0.9])))
    Traceback (most recent call last):
    hybridosc.core.errors.GrazingWarning: ...transition 0...
    """


class SlowModelWarning(HybridOscWarning):
    """Long work runs at Python's speed, because of the line in the model that the message names.

    It comes once for a model, after three seconds. Rewrite that line, or choose `engine="python"` to go on in silence.

    Examples
    --------
    >>> import warnings
    >>> from scipy.special import struve
    >>> untraceable = ho.FunctionMode(lambda x: [x[1], -struve(0, x[0])])
    >>> model = ho.Automaton(["x", "v"], {"swing": untraceable}, [], ho.State("swing", [1, 0]))
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", ho.SlowModelWarning)
    ...     model.simulate(1e6, dense=False)
    Traceback (most recent call last):
    hybridosc.core.errors.SlowModelWarning: this runs in Python, ...
    """


class PluginWarning(HybridOscWarning):
    """A plugin could not be loaded, or repeats a name. The other plugins still work.

    It comes once, on the first use of the registry. Of a repeated name the built-in one wins, and then the one whose
    distribution sorts first.

    Examples
    --------
    In a plugin's own tests, turn it into an error. This passes only if all that are installed load:

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", ho.PluginWarning)
    ...     "izhikevich" in ho.list_models()
    True
    """


def unknown_name(kind: str, name: object, valid: Iterable[str]) -> str:
    """A sentence that rejects `name` and offers the nearest valid ones."""
    by_lower_case = {candidate.lower(): candidate for candidate in valid}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower_case)
    text = f"unknown {kind} {name!r}."
    if nearest:
        text += f" Did you mean {' or '.join(repr(by_lower_case[near]) for near in nearest)}?"
    choices = list(by_lower_case.values())
    return f"{text} Valid: {', '.join(choices[:_CHOICES_SHOWN]) or 'none'}{', ...' * (len(choices) > _CHOICES_SHOWN)}."
