"""Approximating and integrating a function piece by piece."""

import heapq
import itertools
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from .arrays import Array
from .curves import Curve, chebyshev_nodes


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
