"""Functions of phase as tables of short cubics, which a compiled loop reads in a few nanoseconds."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.curves import chebyshev_nodes
from ...core.periodic import SAME_PHASE

_CELLS = 512  # of a period, which no cubic is longer than: for a sinusoid its error is then 1e-11
_LEAST_CUTS = 16  # of each piece of a curve, however short: it is short because the curve is fast there
_TERMS = 4


class Lookup(NamedTuple):
    """A row of `pieces` is a start, an end, and the coefficients of the powers of the way from that start.

    `firsts` has, for each curve, the piece in which each even cell of the period begins; `density` is cells per unit
    of phase. A phase that is `inset` from a break is safely on its own side.
    """

    period: float
    density: float
    inset: float
    firsts: Array
    pieces: Array


def tabulate(curves: Sequence[tuple[Callable[[Array], Array], Array]], period: float) -> Lookup:
    """Each of the curves is a function, and the phases from 0 up between which it is smooth."""
    cells, nodes = np.linspace(0, period, _CELLS + 1), chebyshev_nodes(_TERMS)
    firsts: list[Array] = []
    pieces: list[Array] = []
    for function, starts in curves:
        ends = np.append(starts[1:], period)
        edges = np.union1d(np.linspace(starts, ends, _LEAST_CUTS, endpoint=False), cells)
        low, widths = edges[:-1, None], np.diff(edges)[:, None]
        cubics = np.linalg.solve(np.vander(nodes, increasing=True), function(low + widths * nodes).T).T
        # The last piece never ends, so that rounding cannot leave the table.
        firsts.append(sum(map(len, pieces)) + np.searchsorted(edges[:-1], cells, "right") - 1)
        pieces.append(np.column_stack([low, [*edges[1:-1], np.inf], cubics / widths ** np.arange(_TERMS)]))
    return Lookup(
        period, _CELLS / period, SAME_PHASE * period, np.array(firsts), np.ascontiguousarray(np.vstack(pieces))
    )
