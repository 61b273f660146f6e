"""Piecewise polynomials that may jump between pieces: paths, Z, Γ and tabulated forcings are all these."""

import heapq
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


@frozen(eq=False)
class Curve:
    """Chebyshev `coefficients` of shape (pieces, terms, ...) on consecutive pieces.

    Widths are kept apart from starts, since near a blow-up a piece is narrower than a float can tell.
    """

    starts: Array = field(converter=read_only)
    widths: Array = field(converter=read_only)
    coefficients: Array = field(converter=read_only)

    @classmethod
    def between(cls, edges: Array, coefficients: Array) -> "Curve":
        return cls(edges[:-1], np.diff(edges), coefficients)

    @classmethod
    def through(cls, starts: Array, widths: Array, fractions: Array, values: Array) -> "Curve":
        """The curve whose pieces take `values`, of shape (pieces, len(fractions), ...), at those fractions."""
        inverse = np.linalg.inv(chebyshev.chebvander(2 * fractions - 1, len(fractions) - 1))
        return cls(starts, widths, np.einsum("cv,kv...->kc...", inverse, values))

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def edges(self) -> Array:
        return np.append(self.starts, self.starts[-1] + self.widths[-1])

    def __call__(self, t: Any, side: Side = "after") -> Array:
        if hasattr(t, "look_up"):  # a tracing value
            return t.look_up(self)
        return self.at(*self.locate(t, side))

    def locate(self, t: ArrayLike, side: Side = "after") -> tuple[Array, Array]:
        """The piece that holds each `t`, and how far along it that is, from 0 to 1."""
        require_side(side)
        t = np.asarray(t, dtype=float)
        piece = np.maximum(np.searchsorted(self.starts, t, "right" if side == "after" else "left") - 1, 0)
        return piece, np.clip((t - self.starts[piece]) / self.widths[piece], 0, 1)

    def at(self, piece: Any, fraction: Any) -> Array:
        piece, u = np.broadcast_arrays(piece, 2 * np.asarray(fraction) - 1)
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


def clenshaw(coefficient: Callable[[int], Any], terms: int, u: Any) -> Any:
    """A Chebyshev sum that fetches one coefficient at a time, and so works on tracing values too."""
    latest, previous = 0, 0
    for term in range(terms - 1, 0, -1):
        latest, previous = coefficient(term) + 2 * u * latest - previous, latest
    return coefficient(0) + u * latest - previous


def require_side(side: Side) -> None:
    if side not in ("before", "after"):
        raise SettingError(f"side must be 'before' or 'after', not {side!r}")


@cache
def chebyshev_nodes(count: int) -> Array:
    """Fractions strictly inside (0, 1), so that a jump at a piece's end is never sampled."""
    return read_only((1 + chebyshev.chebpts1(count)) / 2)


def fit(
    function: Callable[[Array], Array],
    edges: Array,
    tolerance: float,
    *,
    terms: int = 16,
    most_pieces: int = 2000,
    scale: Any = 0.0,
    in_the_mean: bool = False,
    inset: float = 1e-8,
) -> tuple[Curve, float]:
    """Approximate a function that is smooth between `edges`, halving the worst piece until all are good.

    Returns the curve and its error, relative to each component's largest value or `scale`, if that is
    larger. With `in_the_mean` a piece's error counts by its share of the whole, as it does in an integral.
    The fit is checked at `inset` of the whole from each piece's ends, where a jump could hide from the nodes.
    """
    nodes, span = chebyshev_nodes(terms), edges[-1] - edges[0]
    largest, order = scale, itertools.count()
    pieces: list[tuple[float, int, float, float, Array]] = []

    def add(ends: Array) -> None:
        nonlocal largest
        widths = np.diff(ends)
        margins = np.minimum(inset * span / widths, nodes[0])[:, None]
        fractions = np.hstack([np.tile(nodes, (len(widths), 1)), margins, 1 - margins])
        values = function((ends[:-1, None] + widths[:, None] * fractions).ravel())
        largest = np.maximum(largest, np.abs(values).max(axis=0))
        values = values.reshape(*fractions.shape, *values.shape[1:])
        curve = Curve.through(ends[:-1], widths, nodes, values[:, :terms])
        misses = np.abs(curve.at(np.arange(len(widths))[:, None], fractions[:, terms:]) - values[:, terms:])
        errors = np.maximum(np.abs(curve.coefficients[:, -2:]).sum(axis=1), misses.max(axis=1) / 4)
        errors = (errors / np.where(largest > 0, largest, 1)).reshape(len(widths), -1).max(axis=1)
        errors = errors * (widths > 1e-12 * span) * (widths / span if in_the_mean else 1)
        for low, high, error, series in zip(ends[:-1], ends[1:], errors, curve.coefficients, strict=True):
            heapq.heappush(pieces, (-error, next(order), low, high, series))

    add(np.asarray(edges))
    while -pieces[0][0] > tolerance and len(pieces) < most_pieces:
        _, _, low, high, _ = heapq.heappop(pieces)
        add(np.array([low, (low + high) / 2, high]))
    error = -pieces[0][0]
    pieces.sort(key=lambda piece: piece[2])
    ends = np.array([*(piece[2] for piece in pieces), edges[-1]])
    return Curve.between(ends, np.array([piece[4] for piece in pieces])), float(error)


def gauss_rule(edges: Array, order: int) -> tuple[Array, Array]:
    """Nodes and weights over the pieces between `edges`, along its last axis."""
    nodes, weights = _legendre(order)
    widths = np.diff(edges)[..., None]
    shape = (*edges.shape[:-1], -1)
    return (edges[..., :-1, None] + widths * (1 + nodes) / 2).reshape(shape), (widths * weights / 2).reshape(shape)


_legendre = cache(np.polynomial.legendre.leggauss)


def distinct_phases(phases: ArrayLike, period: float) -> Array:
    """The phases, wrapped and sorted, less those that only rounding keeps apart."""
    wrapped = np.ravel(phases) % period
    wrapped = np.sort(np.where(np.minimum(wrapped, period - wrapped) < 1e-9 * period, 0.0, wrapped))
    return wrapped[np.diff(wrapped, prepend=-period) > 1e-9 * period]


def _indices(pieces: ArrayLike) -> Array:
    return read_only(pieces, int)


@frozen(eq=False)
class PeriodicCurve:
    """A curve on [0, period) that repeats. It may jump where the pieces listed in `breaks` begin."""

    curve: Curve
    period: float
    breaks: Array = field(converter=_indices)

    def __call__(self, phase: ArrayLike, side: Side = "after") -> Array:
        return self.curve.at(*self.locate(phase, side))

    @classmethod
    def fitted(
        cls, function: Callable[[Array], Array], period: float, breaks: ArrayLike, tolerance: float, **options: Any
    ) -> tuple["PeriodicCurve", float]:
        """`fit` for a periodic function that is smooth but at the phases `breaks`."""
        curve, error = fit(function, np.unique([0, *np.ravel(breaks), period]), tolerance, **options)
        return cls(curve, period, np.searchsorted(curve.starts, breaks)), error

    @property
    def jumps(self) -> Array:
        """After less before, at each break."""
        return self.curve.at(self.breaks, 0.0) - self.curve.at(self.breaks - 1, 1.0)

    @property
    def break_phases(self) -> Array:
        return self.curve.starts[self.breaks]

    def locate(self, phase: ArrayLike, side: Side = "after") -> tuple[Array, Array]:
        phase = np.asarray(phase, dtype=float)
        if not np.isfinite(phase).all():
            raise SettingError("a phase must be a finite number")
        phase = phase % self.period
        piece, fraction = self.curve.locate(phase, side)
        if not len(self.breaks):
            return piece, fraction
        # A switch's phase is known only to rounding: 0.25 must mean the switch computed at 0.25 + 1e-13.
        marks = self.break_phases
        marks = np.concatenate([[marks[-1] - self.period], marks, [marks[0] + self.period]])
        reach = 1e-9 * self.period
        if side == "after":
            mark = np.maximum(np.searchsorted(marks, phase + reach, "right") - 1, 0)
        else:
            mark = np.minimum(np.searchsorted(marks, phase - reach, "left"), len(marks) - 1)
        offset = phase - marks[mark]
        snapped = (np.abs(offset) <= reach) & (offset <= 0 if side == "after" else offset >= 0)
        beginning = self.breaks[(mark - 1) % len(self.breaks)]
        if side == "after":
            return np.where(snapped, beginning, piece), np.where(snapped, 0.0, fraction)
        return np.where(snapped, (beginning - 1) % len(self.curve), piece), np.where(snapped, 1.0, fraction)

    def stretches(self, points: int = 400) -> list[tuple[Array, Array]]:
        """(phases, values) for each stretch between breaks, both ends included."""
        return sample_stretches(self.curve, self.breaks, points)


def sample_stretches(curve: Curve, breaks: Array, points: int) -> list[tuple[Array, Array]]:
    """Sample each unbroken run of pieces evenly in time and evenly in pieces, so fast parts are kept."""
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
