"""Piecewise polynomials that may jump between pieces: paths, Z, Γ and tabulated forcings are all these."""

import itertools
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from attrs import field, frozen
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from .arrays import Array, Side, read_only
from .errors import SettingError


def _sealed(values: Any) -> Array:
    """A read-only copy; or the array itself if nothing can change it, since that of a long run is large."""
    is_sealed = isinstance(values, np.ndarray) and values.flags.owndata and not values.flags.writeable
    return values if is_sealed and values.dtype == float else read_only(values)


@frozen(eq=False)
class Curve:
    """Chebyshev `coefficients` of shape (pieces, terms, ...) on consecutive pieces.

    Widths are kept apart from starts, since near a blow-up a piece is narrower than a float can tell.
    """

    starts: Array = field(converter=read_only)
    widths: Array = field(converter=read_only)
    coefficients: Array = field(converter=_sealed)

    @classmethod
    def between(cls, edges: Array, coefficients: Array) -> "Curve":
        return cls(edges[:-1], np.diff(edges), coefficients)

    @classmethod
    def through(cls, starts: Array, widths: Array, fractions: Array, values: Array) -> "Curve":
        """The curve whose pieces take `values`, of shape (pieces, len(fractions), ...), at those fractions."""
        inverse = np.linalg.inv(chebyshev.chebvander(2 * fractions - 1, len(fractions) - 1))
        coefficients = np.tensordot(inverse, values - values[:, :1], (1, 1)).swapaxes(0, 1).copy()
        coefficients[:, 0] += values[:, 0]  # apart, so that a variable that is held stays exactly at its value
        return cls(starts, widths, coefficients)

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def edges(self) -> Array:
        return np.append(self.starts, self.starts[-1] + self.widths[-1])

    def __call__(self, t: Any, side: Side = "after") -> Array:
        return self.at(*self.locate(t, side))

    def locate(self, t: ArrayLike, side: Side = "after") -> tuple[Array, Array]:
        """The piece that holds each `t`, and how far along it that is, from 0 to 1."""
        require_side(side)
        t = np.asarray(t, dtype=float)
        piece = np.maximum(np.searchsorted(self.starts, t, "right" if side == "after" else "left") - 1, 0)
        return piece, np.clip((t - self.starts[piece]) / self.widths[piece], 0, 1)

    def at(self, piece: Any, fraction: Any) -> Array:
        """The value at a fraction, from 0 to 1, of a piece. The two arguments broadcast."""
        u = 2 * np.asarray(fraction) - 1
        if u.ndim == 0 and np.ndim(piece) == 0:  # one point, for which arrays cost more than the sum
            series = self.coefficients[piece]
            return (series.T @ np.array(_chebyshev_values(float(u), len(series)))).T
        u = u.reshape(u.shape + (1,) * (self.coefficients.ndim - 2))
        return clenshaw(lambda term: self.coefficients[piece, term], self.coefficients.shape[1], u)

    def derivative(self) -> "Curve":
        slopes = chebyshev.chebder(self.coefficients, axis=1)
        return Curve(self.starts, self.widths, (slopes.T * 2 / self.widths).T)

    def cut(self, piece: Array, low: Array, high: Array) -> "Curve":
        """The given fractions of the given pieces, laid end to end from 0."""
        nodes = chebyshev_nodes(self.coefficients.shape[1])
        values = self.at(piece[:, None], low[:, None] + (high - low)[:, None] * nodes)
        widths = self.widths[piece] * (high - low)
        return Curve.through(np.append(0, np.cumsum(widths)[:-1]), widths, nodes, values)


def _chebyshev_values(u: float, terms: int) -> list[float]:
    values = [1.0, u]
    while len(values) < terms:
        values.append(2 * u * values[-1] - values[-2])
    return values[:terms]


def clenshaw(coefficient: Callable[[int], Any], terms: int, u: Any) -> Any:
    """A Chebyshev sum by Clenshaw's recurrence. It fetches one coefficient at a time, so it can be traced too."""
    latest, previous, twice = 0, 0, 2 * u
    for term in range(terms - 1, 0, -1):
        latest, previous = coefficient(term) + twice * latest - previous, latest
    return coefficient(0) + u * latest - previous


def once_round(count: int, first: int, fraction: float) -> tuple[Array, Array, Array]:
    """What to `cut` from a closed curve of `count` pieces, so that it begins at that fraction of the piece `first`."""
    pieces = (first + np.arange(count + bool(fraction))) % count
    low, high = np.zeros(len(pieces)), np.ones(len(pieces))
    if fraction:
        low[0] = high[-1] = fraction
    return pieces, low, high


def require_side(side: Side) -> None:
    if side not in ("before", "after"):
        raise SettingError(f"side must be 'before' or 'after', not {side!r}")


@cache
def chebyshev_nodes(count: int) -> Array:
    """Chebyshev's points, as fractions strictly inside (0, 1), so that a jump at a piece's end is never sampled."""
    return read_only((1 + chebyshev.chebpts1(count)) / 2)


def sample_stretches(curve: Curve, breaks: Array, points: int) -> list[tuple[Array, Array]]:
    """Sample each unbroken run of pieces evenly in time and evenly in pieces, so fast parts are kept.

    `breaks` are the pieces that begin a run. Gives (times, values) for each run, with both its ends. In all there
    are about `points` of the first kind, and at most about as many of the second.
    """
    span = curve.edges[-1] - curve.starts[0]
    stretches = []
    for first, end in itertools.pairwise(np.unique([0, *breaks, len(curve)]).astype(int)):
        durations = np.append(0, np.cumsum(curve.widths[first:end]))
        even = np.linspace(0, durations[-1], 2 + int(points * durations[-1] / span))
        position = np.union1d(
            np.interp(even[1:-1], durations, np.arange(first, end + 1)),
            np.linspace(first, end, 2 + min(2 * (end - first), points * (end - first) // len(curve))),
        )
        piece = np.minimum(position.astype(int), end - 1)
        fraction = position - piece
        times = np.where(fraction == 1, curve.edges[piece + 1], curve.starts[piece] + fraction * curve.widths[piece])
        stretches.append((times, curve.at(piece, fraction)))
    return stretches
