"""What a forcing is, and what attaching one to a model records."""

import itertools
import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from attrs import frozen
from numpy.typing import ArrayLike

from ..arrays import EPSILON, Array, positive
from ..errors import ModelError, SettingError

# A forcing's clock is held this far inside its piece, so that the user's own rounding cannot put it outside.
INSET = 4 * EPSILON
JUST_AFTER_ZERO = 1e-150  # the same at time 0, where a relative inset is nothing. Its square is still a number
_QUADRATURE_ERROR = 1e-12  # relative: well below a run's default tolerance, and above the 1e-14 that `quad` accepts


class Forcing(ABC):
    """A waveform p(t, mode, x) that is added, times a strength, to dx/dt.

    A subclass writes `value`, and may set the attributes. `Automaton.forced` attaches a forcing to a model, and
    `Averaging` predicts what it does. `Sinusoid`, `Windows`, `Sampled`, `Impulses` and `FunctionForcing` are ready.

    Attributes
    ----------
    period : float or None, default 1.0
        The length of one repeat in the forcing's own time, or None for a signal that does not repeat.
    breakpoints : sequence of float, default ()
        The times in one period where it jumps or has a corner; the integrator stops exactly there. The end of the
        period is always one.
    impulses : sequence of (float, array_like), default ()
        Pairs of a time and weights of shape (N,), each a Dirac pulse on top of `value`.

    Examples
    --------
    >>> class Square(ho.Forcing):
    ...     breakpoints = (0.5,)
    ...     def value(self, t, mode, x):
    ...         return [2.0 if t < 0.5 else -2.0]
    >>> round(Square().mean_square(), 9)
    4.0
    """

    period: float | None = 1.0
    breakpoints: Sequence[float] = ()
    impulses: Sequence[tuple[float, ArrayLike]] = ()

    @abstractmethod
    def value(self, t: float, mode: str, x: Array) -> ArrayLike:
        """The waveform, without its impulses.

        Parameters
        ----------
        t : float
            The forcing's own time, in [0, period).
        mode : str
            The name of the mode that the model is in.
        x : ndarray, shape (N,)
            The model's variables.

        Returns
        -------
        array_like, shape (N,)
            p: what is added to dx/dt at a strength of 1.
        """

    def mean_square(self, size: int | None = None) -> float:
        """The mean of |p|² over a period, for a forcing of time alone.

        Parameters
        ----------
        size : int, optional
            The number of variables. Give it if `value` asks for `len(x)`.

        Returns
        -------
        float
            The mean, summed over the variables.

        Raises
        ------
        SettingError
            If the forcing does not repeat, has impulses, or reads the mode or the state.

        Examples
        --------
        >>> round(ho.Sinusoid([3, 4]).mean_square(), 9)
        12.5
        """
        from scipy.integrate import quad

        period = period_of(self)
        if len(self.impulses):
            raise SettingError("a forcing with impulses has no finite mean square")
        x, mode = unreadable_state(size or 0), UnreadableMode()
        try:
            if not np.size(self.value(0.0, mode, x)):
                raise StateWasRead
            integrals = [
                quad(lambda t: np.sum(np.square(self.value(t, mode, x))), a, b, epsabs=0, epsrel=_QUADRATURE_ERROR)[0]
                for a, b in itertools.pairwise(edges_of(self))
            ]
        except (StateWasRead, IndexError, TypeError) as error:
            raise SettingError(
                f"{type(self).__name__} reads the mode or the state, so it has no mean square of its own. "
                "If it only needs len(x), pass size=N."
            ) from error
        return math.fsum(integrals) / period

    def scaled(self, factor: float) -> "Forcing":
        """This forcing times a constant.

        Parameters
        ----------
        factor : float
            It multiplies the values and the impulses alike.

        Returns
        -------
        Forcing
            A new one, with the same period and breakpoints.

        Examples
        --------
        >>> ho.Sinusoid([1]).scaled(3).value(0.25, "any", [0])
        array([3.])
        """
        return Scaled(self, factor)

    def with_mean_square(self, mean_square: float = 1.0, size: int | None = None) -> "Forcing":
        """This forcing, scaled to a given power, so that waveforms can be compared fairly.

        Parameters
        ----------
        mean_square : float, default 1.0
            The mean of |p|² over a period that is wanted.
        size : int, optional
            The number of variables. Give it if `value` asks for `len(x)`.

        Returns
        -------
        Forcing
            A new one, with the same shape.

        Raises
        ------
        SettingError
            If the forcing is zero everywhere or has no mean square, or `mean_square` is not positive.

        Examples
        --------
        >>> ho.Sinusoid([1]).with_mean_square(1.0).value(0.25, "any", [0]).round(6)  # √2
        array([1.414214])
        """
        present = self.mean_square(size)
        if present == 0:
            raise SettingError("the forcing is zero everywhere, so it cannot be scaled to a mean square")
        return self.scaled(math.sqrt(positive("mean_square", mean_square) / present))


class Scaled(Forcing):
    """Another forcing times a constant."""

    def __init__(self, forcing: Forcing, factor: float) -> None:
        self.forcing = forcing
        self.factor = factor
        self.period = forcing.period
        self.breakpoints = forcing.breakpoints
        self.impulses = tuple((t, factor * np.asarray(weights)) for t, weights in forcing.impulses)

    def value(self, t: float, mode: str, x: Array) -> ArrayLike:
        return self.factor * np.asarray(self.forcing.value(t, mode, x))

    def __repr__(self) -> str:
        return f"{self.forcing!r}.scaled({self.factor!r})"


@frozen(eq=False)
class Drive:
    """A forcing as attached to a model."""

    forcing: Forcing
    strength: float
    period: float | None  # what the forcing's own period is stretched to, if anything

    @property
    def length(self) -> float:
        """The length of one repeat on the model's clock; infinite if the forcing does not repeat."""
        return float(self.period or self.forcing.period or math.inf)

    @property
    def speed(self) -> float:
        """How much of the forcing's own time passes in one unit of the model's."""
        return period_of(self.forcing) / self.period if self.period else 1.0


class StateWasRead(Exception):
    """A forcing looked at a mode or a state that was withheld to learn whether it would."""


def _refuse(*_: Any) -> Any:
    raise StateWasRead("a forcing reads the mode or the state")


class UnreadableMode(str):
    """A mode's name that fails on being compared or looked into."""

    __eq__ = __ne__ = __hash__ = __getitem__ = __contains__ = __iter__ = __len__ = __int__ = _refuse

    def __getattribute__(self, name: str) -> Any:
        return super().__getattribute__(name) if name.startswith("_") else _refuse()


class _UnreadableNumber:
    __eq__ = __ne__ = __hash__ = __bool__ = __float__ = _refuse


UNREADABLE_NUMBER = _UnreadableNumber()


def unreadable_state(size: int) -> Array:
    """A state that has a length, and fails on any use of its values."""
    return np.full(size, UNREADABLE_NUMBER, dtype=object)


def period_of(forcing: Forcing) -> float:
    """The period of a forcing that must have one."""
    edges_of(forcing)
    if forcing.period is None:
        raise SettingError(f"this needs a periodic forcing, and the period of {type(forcing).__name__} is None")
    return float(forcing.period)


def edges_of(forcing: Forcing) -> Array:
    """The ends of the forcing's smooth pieces, from 0 to its period (infinity if it does not repeat)."""
    if not isinstance(forcing, Forcing):
        raise ModelError(f"expected an instance of a Forcing subclass, not {forcing!r}")
    name, period = type(forcing).__name__, forcing.period
    if period is not None and not (isinstance(period, numbers.Real) and 0 < period < math.inf):
        raise ModelError(f"the period of {name} must be a positive number or None, not {period!r}")
    end = math.inf if period is None else float(period)
    try:
        times = np.array([*forcing.breakpoints, *(t for t, _ in forcing.impulses)], dtype=float)
    except (TypeError, ValueError):
        raise ModelError(f"{name} needs numbers as breakpoints and (time, weights) pairs as impulses") from None
    if not np.all((times >= 0) & (times <= end)):
        raise ModelError(f"the breakpoints and impulses of {name} must lie in [0, {end}], not {times.tolist()}")
    return np.unique([0.0, *times, end])


def impulses_of(forcing: Forcing, size: int) -> list[tuple[float, Array]]:
    """The forcing's impulses, checked against the model's size, with one on the wrap moved to time 0."""
    impulses = []
    for t, weights in forcing.impulses:
        vector = np.asarray(weights, dtype=float)
        if vector.shape != (size,) or not np.isfinite(vector).all():
            name = type(forcing).__name__
            raise ModelError(f"an impulse of {name} must have {size} finite weights, not {weights!r}")
        impulses.append((0.0 if t == forcing.period else float(t), vector))
    return impulses
