"""A raster: a row for each unit of a network, and a tick whenever it fires."""

import math
from typing import Any

import numpy as np

from ..core.arrays import Array
from .marks import EDGE_MARGIN, key, styled
from .panels import Axes

_MOST_ROWS = 150  # each is then about two pixels high in a default figure; more would merge into solid ink
_TICK, _LONGEST_TICK = 0.75, 12  # of a row's height; and in points, so that a few rows do not look like a fence
_WIDTHS = 0.7, 1.3  # of a tick, in points: from the shortest to the longest
_MOST_VECTORS = 20_000  # ticks that a PDF or an SVG holds one by one before it grows slow to open


def shown_units(ax: Axes, count: int, most: int) -> Array:
    """All the units, or else an even sample of at most `most`, which the legend then tells of."""
    shown = np.arange(0, count, math.ceil(count / most))
    if len(shown) < count:
        key(ax, f"{len(shown)} of {count:,} units")
    return shown


def draw_raster(ax: Axes, times: Array, units: Array, count: int, **style: Any) -> Any:
    """A tick at each (time, unit), of `count` units from 0 up. Returns their line; the caller adds the legend."""
    from matplotlib.ticker import MaxNLocator

    shown = shown_units(ax, count, _MOST_ROWS)
    is_shown = np.isin(units, shown)
    length = min(_TICK * ax.bbox.height * 72 / ax.figure.dpi / len(shown), _LONGEST_TICK)
    ticks = {
        "linestyle": "none",
        "marker": "|",
        "markersize": length,
        "markeredgewidth": np.interp(length, [0, _LONGEST_TICK], _WIDTHS),
        "rasterized": np.count_nonzero(is_shown) > _MOST_VECTORS,
    }
    (line,) = ax.plot(times[is_shown], units[is_shown], **styled(ticks, style))
    spare = count / len(shown) / 2
    ax.set(xlabel="time $t$", ylabel="unit", ylim=(-spare, count - 1 + spare))
    ax.yaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    ax.margins(x=EDGE_MARGIN)
    return line
