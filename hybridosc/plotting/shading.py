"""Shows in which mode a motion is, and where it slides, as bands behind its curves."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from attrs import frozen

from ..analysis.cycle.shooting import LimitCycle
from ..core.arrays import Array
from ..core.model.automaton import SLIDING, Automaton
from ..core.model.network import NetworkModel
from .colours import grey, ink, tint
from .labels import mode_label
from .marks import Stretches, key
from .panels import Axes

# Grey is kept for sliding.
_TINTS = ("#6eaae1", "#f59b23", "#69c350", "#b973c3", "#ebd700", "#eb6464", "#3cbeb4", "#9b7341")
_STRENGTH = 0.2  # of a tint in the paper: little enough for any curve to stand out
_SLIDE_GREY, _SLIDE_OPACITY = 0.23, 0.08  # of a slide's hatching, and of the ink between, through which a mode shows
_MOST_SPANS = 200  # of one kind: more are each a pixel or two wide, and only blur the picture
_BAND = "_hybridosc_band"  # the attribute that marks a band, so that a second result adds none


@frozen(eq=False)
class Band:
    """The `spans`, in shape (count, 2), of time or phase that have one `label` and one `colour`. Slides have none."""

    label: str
    spans: Array
    colour: str | None


def bands_of(automaton: Automaton, stretches: Stretches, modes: Sequence[str], slides: Array) -> list[Band]:
    """A band for each mode, if the motion visits several, and one for its slides. `modes` go with `stretches`."""
    ends = np.array([along[[0, -1]] for along, _ in stretches])
    names = np.array(modes, dtype=object)[ends[:, 1] > ends[:, 0]]
    ends = ends[ends[:, 1] > ends[:, 0]]
    firsts = np.flatnonzero(np.append(True, names[1:] != names[:-1])[: len(names)])
    stays, names = np.column_stack([ends[firsts, 0], np.append(ends[firsts[1:], 0], ends[-1:, 1])]), names[firsts]
    listed = list(dict.fromkeys([*automaton.modes, *names]))  # a network lists one alone
    visited, bands = sorted(set(names), key=listed.index), []
    if len(visited) > len(_TINTS):
        bands = [Band(f"every other stay in one of {len(visited)} modes", stays[1::2], _TINTS[0])]
    elif len(visited) > 1:
        # Where tints suffice, a mode has the same one in every picture of its model.
        tints = dict(zip(listed if len(listed) <= len(_TINTS) else visited, _TINTS, strict=False))
        bands = [Band(mode_label(automaton, m), stays[names == m], tints[m]) for m in visited]
    if any(len(band.spans) > _MOST_SPANS for band in bands):
        bands = []
    label = mode_label(automaton, SLIDING) + ", in any unit" * isinstance(automaton, NetworkModel)
    return bands + [Band(label, slides, None)] * bool(len(slides))


def cycle_bands(cycle: LimitCycle) -> list[Band]:
    stretches = cycle.stretches()
    modes = [cycle.mode((phases[0] + phases[-1]) / 2) for phases, _ in stretches]
    return bands_of(cycle.automaton, stretches, modes, cycle.slides)


def _colour(ax: Axes, band: Band) -> Any:
    return grey(ax, _SLIDE_GREY) if band.colour is None else tint(ax, band.colour, _STRENGTH)


def shade(ax: Axes, bands: Sequence[Band], is_named: bool = True) -> None:
    """Bands across an axis of time or phase. An axes that has some keeps those: two sets would mix their tints."""
    from matplotlib.collections import PolyCollection

    if any(hasattr(drawn, _BAND) for drawn in ax.collections):
        return
    for band in bands:
        boxes = [[(start, 0), (end, 0), (end, 1), (start, 1)] for start, end in band.spans]
        style: dict[str, Any] = {"facecolor": _colour(ax, band), "edgecolor": "none"}
        if band.colour is None:  # a slide has an edge, so that one too short to have a width is still a line
            style = {"facecolor": (*ink(ax), _SLIDE_OPACITY), "edgecolor": _colour(ax, band), "hatch": "///"}
        drawn = PolyCollection(boxes, transform=ax.get_xaxis_transform(), linewidth=0.5, zorder=0, **style)
        drawn.set_label(band.label if is_named else None)
        setattr(drawn, _BAND, True)
        ax.add_collection(drawn, autolim=False)


def shade_along(ax: Axes, bands: Sequence[Band], stretches: Stretches) -> None:
    """Bands that follow a curve in a plane. Its `stretches` are (phases, points)."""
    from matplotlib.collections import LineCollection

    for band in bands:
        pieces = [
            points
            for phases, points in stretches
            if np.any(np.prod(band.spans - (phases[0] + phases[-1]) / 2, axis=1) < 0)
        ]
        colour = _colour(ax, band)
        line = LineCollection(pieces, colors=[colour], linewidths=17 if band.colour else 12, zorder=1)
        ax.add_collection(line, autolim=False)
        key(ax, band.label, linestyle="-", linewidth=7, solid_capstyle="butt", color=colour)
