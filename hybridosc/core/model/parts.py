"""The three parts of an oscillator: how it flows, when it switches and where it lands."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from attrs import field, frozen
from numpy.typing import ArrayLike

from ..arrays import Array


class Part(ABC):
    """What the engine asks of every part: its main method at a time, and whether the time matters to it."""

    _reads_time: bool = False

    @abstractmethod
    def _at_time(self, t: Any, x: Array) -> Any: ...


class Mode(Part):
    """Smooth motion, dx/dt = F(x).

    A subclass writes `flow`. It must be pure: the same `x` gives the same answer. `constrain` and `jacobian` are
    optional.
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

    def _at_time(self, t: Any, x: Array) -> Any:
        return self.flow(x)


class Guard(Part):
    """A surface L(x) = 0 on which a transition fires.

    A subclass writes `level`, and may set `direction`: +1 fires where L rises through zero, -1 where it
    falls, 0 at either. With `catches_jumps`, it also fires when another transition's reset throws the
    state across it. `enabled` and `gradient` are optional.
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

    def _at_time(self, t: Any, x: Array) -> Any:
        return self.level(x)


class Reset(Part):
    """A jump of the state, x -> Φ(x). It need not be invertible.

    A subclass writes `apply`. `jacobian` is optional.
    """

    _sends_pulse: bool = False  # to another oscillator of a joined model

    @abstractmethod
    def apply(self, x: Array) -> ArrayLike:
        """The state just after the jump, of shape (N,)."""

    def jacobian(self, x: Array) -> ArrayLike:
        """Optional: dΦ_i/dx_j, of shape (N, N). Worked out for you unless you override it."""
        raise NotImplementedError

    def _at_time(self, t: Any, x: Array) -> Any:
        return self.apply(x)


@frozen
class FunctionMode(Mode):
    """A mode from a plain function `x -> dx/dt`. `constrain` is one that puts `x` back on the mode's surface."""

    function: Callable[[Array], ArrayLike]
    _constraint: Callable[[Array], ArrayLike] | None = field(default=None, alias="constrain", kw_only=True)

    def flow(self, x: Array) -> ArrayLike:
        return self.function(x)

    def constrain(self, x: Array) -> ArrayLike:
        return x if self._constraint is None else self._constraint(x)

    @property
    def _is_constrained(self) -> bool:
        return self._constraint is not None or overrides(self, FunctionMode, "constrain")


@frozen
class FunctionGuard(Guard):
    """A guard from a plain function `x -> L`, enabled where `when(x)` is true."""

    function: Callable[[Array], float]
    direction: int = 0
    when: Callable[[Array], bool] | None = None
    catches_jumps: bool = False

    def level(self, x: Array) -> float:
        return self.function(x)

    def enabled(self, x: Array) -> bool:
        return True if self.when is None else self.when(x)


@frozen
class FunctionReset(Reset):
    """A reset from a plain function `x -> x after the jump`."""

    function: Callable[[Array], ArrayLike]

    def apply(self, x: Array) -> ArrayLike:
        return self.function(x)


def overrides(part: object, base: type, method: str) -> bool:
    """Whether `part` has a `method` of its own, on its class or on the instance."""
    return getattr(getattr(part, method), "__func__", None) is not getattr(base, method)
