"""How one oscillator acts on another, and how strongly."""

from __future__ import annotations  # or help() spells out every array type

import inspect
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, issparse

from ..arrays import Array, finite_array
from ..errors import ModelError, SettingError
from .automaton import Automaton
from .timed import required_arguments


def _kick(values: ArrayLike) -> Array:
    return finite_array("kick", values)


@frozen(eq=False)
class Pulse:
    """A coupling by kicks: the receiver's x jumps whenever one transition of the sender fires.

    It serves wherever a coupling function does. A pulse that throws the receiver across a guard fires that at once.

    Parameters
    ----------
    kick : array_like, shape (N,)
        The jump at a strength of 1, in the units of the receiver's variables.
    transition : int, default 0
        The index, among the sender's `transitions`, of the one that sends it.

    Raises
    ------
    SettingError
        If `kick` is not a flat list of finite numbers.

    Examples
    --------
    The first unit fires at t = 0.5, and lifts the second from 0.5 to 0.6:

    >>> fire = ho.Transition("up", "up", ho.FunctionGuard(lambda x: x[0] - 1, +1), ho.FunctionReset(lambda x: [0]))
    >>> unit = ho.Automaton(["v"], {"up": ho.FunctionMode(lambda x: [1])}, [fire], ho.State("up", [0]))
    >>> pair = ho.coupled_pair(unit, unit, ho.Pulse([1]), strength=0.1)
    >>> pair.simulate(0.6, ho.State("up | up", [0.5, 0])).events[0].after.x.round(6)
    array([0. , 0.6])
    """

    kick: Array = field(converter=_kick)
    transition: int = 0


# A pulse from the other; or what is added to own dx/dt, as a function of (own x, other's x) or of
# (own mode, own x, other's mode, other's x).
Coupling: TypeAlias = Callable[..., ArrayLike] | Pulse


def with_modes(coupling: Callable[..., ArrayLike]) -> Callable[[str, Array, str, Array], ArrayLike]:
    """The coupling in its form of four arguments. If two of its own have "mode" in their names, they get the modes."""
    required = required_arguments(coupling)
    if len(required) != 4:
        return lambda _, x, __, other: coupling(x, other)
    is_mode = ["mode" in name.lower() for name in required]
    if sum(is_mode) != 2:
        return coupling
    order = [(0 if of_mode else 1) + 2 * is_mode[:place].count(of_mode) for place, of_mode in enumerate(is_mode)]
    return lambda *arguments: coupling(*[arguments[place] for place in order])


def require_coupling(coupling: Coupling, receiver: Automaton, sender: Automaton, link: str = "") -> None:
    """Refuse a coupling that does not fit the two models. A function is tried once, at their initial states.

    `link` says where it acts, for a message.
    """
    size = len(receiver.variables)
    if isinstance(coupling, Pulse):
        if coupling.transition not in range(len(sender.transitions)):
            raise ModelError(
                f"a pulse{link} names transition {coupling.transition!r}, but its sender has {len(sender.transitions)}"
            )
        what, shape = "a pulse's kick", coupling.kick.shape
    elif callable(coupling):
        if len(names := required_arguments(coupling)) not in (2, 4) and not _takes_two(coupling):
            raise ModelError(
                f"a coupling must take (own, other) or (own_mode, own, other_mode, other), not ({', '.join(names)}). "
                "For the time or a parameter, give the units a variable that holds it, or use a closure."
            )
        own, other = receiver.initial, sender.initial
        what, shape = "a coupling", np.shape(with_modes(coupling)(own.mode, own.x.copy(), other.mode, other.x.copy()))
    else:
        raise ModelError(f"a coupling must be a function of (own x, other x) or a Pulse, not {coupling!r}")
    if shape != (size,):
        raise ModelError(
            f"{what}{link} must give {size} number(s), one for each variable of its receiver, not shape {shape}"
        )


def _takes_two(function: Callable[..., Any]) -> bool:
    try:
        inspect.signature(function, follow_wrapped=False).bind(None, None)
    except TypeError:
        return False
    except ValueError:  # compiled functions may have no signature
        pass
    return True


def weight_matrix(weights: Any) -> csr_array:
    """A copy of a square matrix, dense or sparse, that stores its nonzero entries alone, in order."""
    try:
        matrix = weights if issparse(weights) else np.asarray(weights)
    except ValueError:
        raise SettingError("weights must be a square matrix, but its rows differ in length") from None
    if matrix.dtype.kind not in "fiub":
        raise SettingError(f"weights must be a dense or SciPy sparse matrix of real numbers, not of {matrix.dtype}")
    if matrix.ndim != 2 or not 0 < matrix.shape[0] == matrix.shape[1]:
        raise SettingError(f"weights must be a square matrix with a row for each unit, but has shape {matrix.shape}")
    matrix = csr_array(matrix, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if not np.isfinite(matrix.data).all():
        raise SettingError("weights must be finite numbers (no NaN or inf)")
    return matrix
