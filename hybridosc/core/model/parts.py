"""The three parts of an oscillator: how it flows, when it switches and where it lands."""

from __future__ import annotations  # or help() spells out every array type

from abc import ABC, abstractmethod
from collections.abc import Callable

from attrs import field, frozen
from numpy.typing import ArrayLike

from ..arrays import Array
from .timed import Timed


class Part(ABC):  # noqa: B024
    """Any method of a part may take the time too: as (t, x), or as (x, t) if the second is named t or time."""

    def _timed(self, method: str) -> Timed:
        """The named method in the form (t, x), which is how the engine calls it."""
        return Timed.of(getattr(self, method))


class Mode(Part):
    """Smooth motion, dx/dt = F(x).

    A subclass writes `flow`, and may write `constrain` and `jacobian`. `FunctionMode` makes a mode of a plain function.

    Notes
    -----
    Methods must be pure: the same `x` gives the same answer. They are also called at states near the path. Use any
    units. Each may take the time, as in `def flow(self, t, x)`; or as `(x, t)`, if the second is named t or time.

    A jump inside `flow` (`np.sign`, `np.where`, `if`) becomes a switching surface, if the model can be traced.

    Examples
    --------
    >>> class Leak(ho.Mode):
    ...     def flow(self, x):
    ...         return [-x[0]]
    >>> model = ho.Automaton(["v"], {"leak": Leak()}, [], ho.State("leak", [1.0]))
    >>> model.simulate(1.0).final.x.round(6)  # 1/e
    array([0.367879])
    """

    _uncoupled: Mode | None = None  # of a joined model: the same mode, with no oscillator pushing another

    @abstractmethod
    def flow(self, x: Array) -> ArrayLike:
        """The rate of change of the state.

        Parameters
        ----------
        x : ndarray, shape (N,)
            The variables, in the automaton's order.

        Returns
        -------
        array_like, shape (N,)
            dx/dt, in each variable's unit per unit of time.
        """

    def constrain(self, x: Array) -> ArrayLike:
        """Put a displaced state back on the surface that this mode holds it on. Optional.

        A mass that sticks to a belt gives `[x[0], belt]`. Whatever a forcing, coupling or kick adds across the surface
        is then lost.

        Parameters
        ----------
        x : ndarray, shape (N,)
            A state on the surface or near it.

        Returns
        -------
        array_like, shape (N,)
            The state on the surface. By default `x` itself.
        """
        return x

    @property
    def _is_constrained(self) -> bool:
        return overrides(self, Mode, "constrain")

    def jacobian(self, x: Array) -> ArrayLike:
        """The derivative of `flow` by x. Optional: it is worked out for you unless you override it.

        One that you supply is used, after a check against a worked-out one.

        Parameters
        ----------
        x : ndarray, shape (N,)
            The state.

        Returns
        -------
        array_like, shape (N, N)
            dF_i/dx_j in row i and column j.
        """
        raise NotImplementedError


class Guard(Part):
    """A surface L(x) = 0 on which a transition fires.

    A subclass writes `level`, and may write `enabled` and `gradient`. Each must be pure, and may take the time, as in
    `def level(self, t, x)`. `FunctionGuard` makes a guard of a plain function.

    Attributes
    ----------
    direction : {+1, -1, 0}, default 0
        +1 fires where L rises through zero, -1 where it falls, and 0 at either.
    catches_jumps : bool, default False
        Whether it also fires when another transition's reset throws the state across it. An impulse, or a coupled
        oscillator's pulse, always fires it.

    Notes
    -----
    A start or a reset that lands on a guard does not fire it. Its next crossing does, however soon.

    Examples
    --------
    >>> class Threshold(ho.Guard):
    ...     direction = +1
    ...     def level(self, x):
    ...         return x[0] - 1
    >>> modes = {"rise": ho.FunctionMode(lambda x: [2.0]), "rest": ho.FunctionMode(lambda x: [0.0])}
    >>> model = ho.Automaton(["v"], modes, [ho.Transition("rise", "rest", Threshold())], ho.State("rise", [0.0]))
    >>> model.simulate(1.0).events.times.round(6)
    array([0.5])
    """

    direction: int = 0
    catches_jumps: bool = False
    _unit_number: int = 0  # which oscillator of a joined model it belongs to; a jump made by another always fires it
    _place: slice = slice(None)  # of that oscillator's variables in x

    @abstractmethod
    def level(self, x: Array) -> float:
        """The number whose zero is the surface.

        Parameters
        ----------
        x : ndarray, shape (N,)
            The state.

        Returns
        -------
        float
            L(x), in any unit. A comparison serves too: it rises through zero where it turns true.
        """

    def enabled(self, x: Array) -> bool:
        """Whether a crossing counts. Optional: by default all do.

        Parameters
        ----------
        x : ndarray, shape (N,)
            The state at the crossing.

        Returns
        -------
        bool
            Where it is false, the crossing is passed over.
        """
        return True

    def gradient(self, x: Array) -> ArrayLike:
        """The derivative of `level` by x. Optional: it is worked out for you unless you override it.

        Parameters
        ----------
        x : ndarray, shape (N,)
            The state.

        Returns
        -------
        array_like, shape (N,)
            dL/dx.
        """
        raise NotImplementedError


class Reset(Part):
    """A jump of the state, x -> Φ(x). It need not be invertible.

    A subclass writes `apply`, and may write `jacobian`. Each must be pure, and may take the time, as in
    `def apply(self, t, x)`. `FunctionReset` makes a reset of a plain function.

    Examples
    --------
    A ball that is dropped from a height of 1, under a gravity of 2, and keeps half its speed:

    >>> class Bounce(ho.Reset):
    ...     def apply(self, x):
    ...         return [0.0, -0.5 * x[1]]
    >>> land = ho.Transition("fly", "fly", ho.FunctionGuard(lambda x: x[0], -1), Bounce())
    >>> ball = ho.Automaton(["h", "v"], {"fly": ho.FunctionMode(lambda x: [x[1], -2])}, [land], ho.State("fly", [1, 0]))
    >>> ball.simulate(2.6).events.times.round(6)
    array([1. , 2. , 2.5])
    """

    _sends_pulse: bool = False  # to another oscillator of a joined model
    _moves_own_unit: bool = True  # and does not only do that

    @abstractmethod
    def apply(self, x: Array) -> ArrayLike:
        """Make the jump.

        Parameters
        ----------
        x : ndarray, shape (N,)
            The state just before it.

        Returns
        -------
        array_like, shape (N,)
            The state just after it.
        """

    def jacobian(self, x: Array) -> ArrayLike:
        """The derivative of `apply` by x. Optional: it is worked out for you unless you override it.

        Parameters
        ----------
        x : ndarray, shape (N,)
            The state just before the jump.

        Returns
        -------
        array_like, shape (N, N)
            dΦ_i/dx_j in row i and column j.
        """
        raise NotImplementedError


@frozen
class FunctionMode(Mode):
    """A `Mode` from a plain function.

    Parameters
    ----------
    function : callable
        Of `x`, or of `(t, x)`. It gives dx/dt, of shape (N,).
    constrain : callable, optional
        Of `x`, or of `(t, x)`, for a mode that holds the state on a surface. It gives `x`, put back on that surface.

    Examples
    --------
    A mass that sticks to a belt moves with it, however it is pushed:

    >>> stick = ho.FunctionMode(lambda x: [0.2, 0.0], constrain=lambda x: [x[0], 0.2])
    >>> model = ho.Automaton(["x", "v"], {"stick": stick}, [], ho.State("stick", [0.0, 0.2]))
    >>> model.forced(ho.Sinusoid([0, 1]), 1.0).simulate(0.5).final.x.round(6)
    array([0.1, 0.2])
    """

    function: Callable[..., ArrayLike]
    _constraint: Callable[..., ArrayLike] | None = field(default=None, alias="constrain", kw_only=True)

    def flow(self, x: Array) -> ArrayLike:
        return self.function(x)

    def constrain(self, x: Array) -> ArrayLike:
        return x if self._constraint is None else self._constraint(x)

    @property
    def _is_constrained(self) -> bool:
        return self._constraint is not None or overrides(self, FunctionMode, "constrain")

    def _timed(self, method: str) -> Timed:
        return _given_or_own(self, FunctionMode, method, flow=self.function, constrain=self._constraint)


@frozen
class FunctionGuard(Guard):
    """A `Guard` from a plain function.

    Parameters
    ----------
    function : callable
        Of `x`, or of `(t, x)`. It gives the level L, whose zero is the surface, or a comparison.
    direction : {+1, -1, 0}, default 0
        +1 fires where L rises through zero (or turns true), -1 where it falls, and 0 at either.
    when : callable, optional
        Of `x`, or of `(t, x)`. A crossing at which it is false is passed over.
    catches_jumps : bool, default False
        Whether it also fires when another transition's reset throws the state across it.

    Examples
    --------
    A point goes round a circle. It meets y = 0 at each multiple of π, but only the left side counts:

    >>> left = ho.FunctionGuard(lambda x: x[1], when=lambda x: x[0] < 0)
    >>> modes = {"turn": ho.FunctionMode(lambda x: [-x[1], x[0]])}
    >>> model = ho.Automaton(["x", "y"], modes, [ho.Transition("turn", "turn", left)], ho.State("turn", [1, 0]))
    >>> (model.simulate(10.0).events.times / np.pi).round(6)
    array([1., 3.])
    """

    function: Callable[..., float]
    direction: int = 0
    when: Callable[..., bool] | None = None
    catches_jumps: bool = False

    def level(self, x: Array) -> float:
        return self.function(x)

    def enabled(self, x: Array) -> bool:
        return True if self.when is None else self.when(x)

    def _timed(self, method: str) -> Timed:
        return _given_or_own(self, FunctionGuard, method, level=self.function, enabled=self.when)


@frozen
class FunctionReset(Reset):
    """A `Reset` from a plain function.

    Parameters
    ----------
    function : callable
        Of `x`, or of `(t, x)`, just before the jump. It gives x just after, of shape (N,).

    Examples
    --------
    >>> halve = ho.Transition("rise", "rise", ho.FunctionGuard(lambda x: x[0] - 1), ho.FunctionReset(lambda x: x / 2))
    >>> model = ho.Automaton(["v"], {"rise": ho.FunctionMode(lambda x: [1.0])}, [halve], ho.State("rise", [0.0]))
    >>> model.simulate(1.2).final.x.round(6)
    array([0.7])
    """

    function: Callable[..., ArrayLike]

    def apply(self, x: Array) -> ArrayLike:
        return self.function(x)

    def _timed(self, method: str) -> Timed:
        return _given_or_own(self, FunctionReset, method, apply=self.function)


def _given_or_own(part: Part, base: type, method: str, **given: Callable[..., object] | None) -> Timed:
    """The plain function that stands for `method`, as only it can take the time; but a subclass's own method wins."""
    function = given.get(method)
    return Timed.of(getattr(part, method) if function is None or overrides(part, base, method) else function)


def overrides(part: object, base: type, method: str) -> bool:
    """Whether `part` has a `method` of its own, on its class or on the instance."""
    return getattr(getattr(part, method), "__func__", None) is not getattr(base, method)
