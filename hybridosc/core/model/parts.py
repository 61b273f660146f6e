"""The three parts of an oscillator: how it flows, when it switches and where it lands."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from attrs import field, frozen
from numpy.typing import ArrayLike

from ..arrays import Array
from .timed import Timed


class Part(ABC):  # noqa: B024
    """Any method of a part may take the time too: as (t, x), or as (x, t) if the second is named t or time."""

    def _timed(self, method: str) -> Timed:
        """How the engine calls a method."""
        return Timed.of(getattr(self, method))


class Mode(Part):
    """Smooth motion, dx/dt = F(x).

    A subclass writes `flow`. It must be pure: the same `x` gives the same answer. `constrain` and `jacobian` are
    optional. Each may take the time, as in `def flow(self, t, x)`.
    """

    _uncoupled: "Mode | None" = None  # of a joined model: the same mode, with no oscillator pushing another

    @abstractmethod
    def flow(self, x: Array) -> ArrayLike:
        """dx/dt, of shape (N,), at the state `x` of shape (N,)."""

    def constrain(self, x: Array) -> ArrayLike:
        """Optional, for a mode that holds the state on a surface: the state `x`, put back on it.

        A stuck mass gives `[x[0], belt]`. Whatever a forcing, coupling or kick adds across the surface is then lost.
        """
        return x

    @property
    def _is_constrained(self) -> bool:
        return overrides(self, Mode, "constrain")

    def jacobian(self, x: Array) -> ArrayLike:
        """Optional: dF_i/dx_j, of shape (N, N). Worked out for you unless you override it."""
        raise NotImplementedError


class Guard(Part):
    """A surface L(x) = 0 on which a transition fires.

    A subclass writes `level`, and may set `direction`: +1 fires where L rises through zero, -1 where it
    falls, 0 at either. With `catches_jumps`, it also fires when another transition's reset throws the
    state across it. `enabled` and `gradient` are optional. Each may take the time, as in `def level(self, t, x)`.
    """

    direction: int = 0
    catches_jumps: bool = False
    _unit_number: int = 0  # which oscillator of a joined model it belongs to; a jump made by another always fires it

    @abstractmethod
    def level(self, x: Array) -> float:
        """L(x), one number. A comparison serves too: it rises through zero where it turns true."""

    def enabled(self, x: Array) -> bool:
        """Asked at each crossing; where it is false, the crossing is passed over."""
        return True

    def gradient(self, x: Array) -> ArrayLike:
        """Optional: dL/dx, of shape (N,). Worked out for you unless you override it."""
        raise NotImplementedError


class Reset(Part):
    """A jump of the state, x -> Φ(x). It need not be invertible.

    A subclass writes `apply`. `jacobian` is optional. Each may take the time, as in `def apply(self, t, x)`.
    """

    _sends_pulse: bool = False  # to another oscillator of a joined model

    @abstractmethod
    def apply(self, x: Array) -> ArrayLike:
        """The state just after the jump, of shape (N,)."""

    def jacobian(self, x: Array) -> ArrayLike:
        """Optional: dΦ_i/dx_j, of shape (N, N). Worked out for you unless you override it."""
        raise NotImplementedError


@frozen
class FunctionMode(Mode):
    """A mode from a plain function of `x`, or of `(t, x)`, that gives dx/dt.

    `constrain` is one that puts `x` back on the mode's surface.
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
    """A guard from a plain function of `x`, or of `(t, x)`, that gives L. It is enabled where `when` is true."""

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
    """A reset from a plain function of `x`, or of `(t, x)`, that gives x after the jump."""

    function: Callable[..., ArrayLike]

    def apply(self, x: Array) -> ArrayLike:
        return self.function(x)

    def _timed(self, method: str) -> Timed:
        return _given_or_own(self, FunctionReset, method, apply=self.function)


def _given_or_own(part: Part, base: type, method: str, **given: Callable[..., object] | None) -> Timed:
    function = given.get(method)
    return Timed.of(getattr(part, method) if function is None or overrides(part, base, method) else function)


def overrides(part: object, base: type, method: str) -> bool:
    """Whether `part` has a `method` of its own, on its class or on the instance."""
    return getattr(getattr(part, method), "__func__", None) is not getattr(base, method)
