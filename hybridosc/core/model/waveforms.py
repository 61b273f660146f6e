"""Ready forcings. `direction` has one entry for each variable, and says how strongly each is driven."""

from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from ..arrays import Array, finite_array, positive, read_only
from ..curves import Curve
from ..errors import SettingError
from .forcing import Forcing


def _direction(values: ArrayLike) -> Array:
    return finite_array("direction", values)


@frozen(eq=False)
class FunctionForcing(Forcing):
    """A forcing from a plain function `(t, mode, x) -> p`."""

    function: Callable[[float, str, Array], ArrayLike]
    period: float | None = 1.0
    breakpoints: Sequence[float] = ()

    def value(self, t: float, mode: str, x: Array) -> ArrayLike:
        return self.function(t, mode, x)


@frozen(eq=False)
class Sinusoid(Forcing):
    """direction · sin(2πt + phase), with period 1."""

    direction: Array = field(converter=_direction)
    phase: float = 0.0

    def value(self, t: float, mode: str, x: Array) -> ArrayLike:
        return self.direction * np.sin(2 * np.pi * t + self.phase)


class Impulses(Forcing):
    """A Dirac pulse of weight `direction` at each of `times`, with period 1. These make Γ jump."""

    def __init__(self, direction: ArrayLike, times: ArrayLike = 0.0) -> None:
        self.direction = _direction(direction)
        self.impulses = tuple((float(t), self.direction) for t in finite_array("times", times))

    def value(self, t: float, mode: str, x: Array) -> ArrayLike:
        return np.zeros(len(self.direction))

    def __repr__(self) -> str:
        return f"Impulses({self.direction.tolist()}, times={[t for t, _ in self.impulses]})"


class Tabulated(Forcing):
    """A forcing of time alone that is a polynomial between its breakpoints."""

    def __init__(self, curve: Curve, period: float | None = 1.0) -> None:
        self.curve = curve
        self.period = period
        self.breakpoints = tuple(curve.starts[1:].tolist())

    def value(self, t: float, mode: str, x: Array) -> ArrayLike:
        return self.curve(t)


class Windows(Tabulated):
    """`direction` inside the windows and zero outside. Each is (start, stop), as fractions of the period.

    A window may reach over the wrap, as (-0.1, 0.1) does.
    """

    def __init__(self, direction: ArrayLike, windows: Sequence[tuple[float, float]]) -> None:
        self.direction = _direction(direction)
        ends = finite_array("windows", np.ravel(np.array(windows, dtype=object)))
        if np.ndim(windows) != 2 or len(ends) != 2 * len(windows):
            raise SettingError(f"windows must be a list of (start, stop) pairs, not {windows!r}")
        self.windows = ends.reshape(-1, 2)
        starts, lengths = ends[::2], ends[1::2] - ends[::2]
        if np.any((lengths <= 0) | (lengths > 1)):
            raise SettingError(f"a window must stop after it starts, and within a period: {windows!r}")
        edges = np.unique([0.0, 1.0, *(ends % 1)])
        middles = (edges[:-1] + edges[1:]) / 2
        inside = ((middles[:, None] - starts) % 1 < lengths).any(axis=1)
        super().__init__(Curve.between(edges, inside[:, None, None] * self.direction))

    def __repr__(self) -> str:
        return f"Windows({self.direction.tolist()}, {self.windows.tolist()})"


class Sampled(Tabulated):
    """A forcing through `values`, of shape (samples, N), joined by straight lines or held constant.

    Parameters
    ----------
    values
        A row for each sample, or a flat list if the model has one variable.
    times
        From 0 on, and never falling; by default evenly spread over the period. A time that is given twice is a
        jump, with the side before it first, as in a saved result. The last sample is joined to the first one of the
        next period, unless it lies on the period's end.
    period
        With None the signal is played once, at the given times, and the last value then stays.
    interpolation
        "linear" or "hold".
    """

    def __init__(
        self,
        values: ArrayLike,
        times: ArrayLike | None = None,
        period: float | None = 1.0,
        interpolation: Literal["linear", "hold"] = "linear",
    ) -> None:
        samples = finite_array("values", np.ravel(values)).reshape(len(np.atleast_1d(values)), -1)
        if interpolation not in ("linear", "hold"):
            raise SettingError(f"interpolation must be 'linear' or 'hold', not {interpolation!r}")
        if times is None:
            times = np.linspace(0, positive("without times, period", period), len(samples), endpoint=False)
        starts = finite_array("times", times)
        end = 2 * starts[-1] + 1 if period is None else positive("period", period)
        if len(starts) != len(samples):
            raise SettingError(f"there are {len(starts)} times for {len(samples)} samples")
        if starts[0] != 0 or np.any(np.diff(starts) < 0) or starts[-1] > end:
            raise SettingError("times must start at 0, never fall, and stay within the period")
        following = np.vstack([samples[1:], samples[-1 if period is None else 0]])
        if interpolation == "hold":
            following = samples
        lines = np.stack([following + samples, following - samples], axis=1) / 2
        edges = np.append(starts, end)
        super().__init__(Curve.between(np.unique(edges), lines[np.diff(edges) > 0]), period)
        self.values = read_only(samples)

    def __repr__(self) -> str:
        return f"Sampled(<{len(self.values)} samples>, period={self.period})"
