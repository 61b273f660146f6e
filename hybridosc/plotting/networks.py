"""Pictures of a network's reduction. Lines are the phase equations, and dots the full model."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..analysis.coupling.motion import NetworkPhases
from ..analysis.coupling.pattern import LockedPattern
from ..analysis.coupling.phase_network import PhaseNetwork
from ..core.errors import SettingError, unknown_name
from ..core.results.result import draw
from .legends import legend
from .marks import EDGE_MARGIN, draw_stretches, entry, jumps_between, key, mark_sides, styled, zero_line
from .panels import Axes, Target, axes_or_new
from .rasters import draw_raster, shown_units

_MOST_NAMED = 8  # curves with a colour and an entry in the legend each
_MOST_CURVES = 100  # of phases: more would merge into solid ink
_MOST_PERIODS = 60  # in the first view of a raster, whose ticks then still stand apart
_ROOM = 0.03  # of a vertical axis with fixed ends, so that a curve along one is not hidden by the frame
_DOTS = {"linestyle": "none", "marker": "o", "markersize": 3.5}


@draw.register(PhaseNetwork)
def _interactions(network: PhaseNetwork, target: Target, **style: Any) -> Axes:
    """H, for each pair of kinds that a link joins."""
    ax, count = axes_or_new(target), len(network.interactions)
    zero_line(ax)
    if count > _MOST_NAMED:  # they share an entry in the legend, and so a colour
        style = styled({"color": f"C{len(ax.lines)}"}, style) | {
            "label": entry(style.get("label"), f"{count} pairs of kinds")
        }
    for (own, other), interaction in network.interactions.items():
        name = entry(style.get("label"), f"kind {other} on kind {own}")
        named = {"label": name} if 1 < count <= _MOST_NAMED else {}
        stretches = interaction.stretches()
        line = draw_stretches(ax, stretches, **styled({"label": "averaged coupling"}, style) | named)
        mark_sides(ax, jumps_between(stretches, is_periodic=True), line.get_color())
    ax.set(xlabel=r"lead of the receiver $\psi$", ylabel=r"$H(\psi)$")
    ax.margins(x=EDGE_MARGIN)
    legend(ax)
    return ax


@draw.register(LockedPattern)
def _pattern(pattern: LockedPattern, target: Target, **style: Any) -> Axes:
    """When each unit fires within a period, filled if the pattern is stable."""
    from matplotlib.ticker import MaxNLocator

    ax, count = axes_or_new(target), len(pattern.phases)
    name, fill = {True: ("stable", "full"), False: ("not stable", "none"), None: ("undecided", "left")}[pattern.stable]
    marks = _DOTS | {"markersize": 8 if count <= _MOST_CURVES else 2, "fillstyle": fill, "label": name}
    ax.plot(pattern.lags, np.arange(count), **styled(marks, style))
    ax.set(xlabel="lag behind unit 0, in periods", ylabel="unit", xlim=(-_ROOM, 1 + _ROOM))
    ax.yaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    legend(ax)
    return ax


def _phases(run: NetworkPhases, ax: Axes, style: dict[str, Any]) -> None:
    """Each unit's lead over the first, wrapped so that neither synchrony nor antiphase lies along the cut."""
    count, low = run.phases.shape[1], -run.period / 8 * 3
    is_named = count <= _MOST_NAMED and not {"color", "c"} & set(style)
    faint = {} if count <= _MOST_NAMED else {"linewidth": 0.6, "markersize": 1.5, "alpha": 0.6}
    style = styled((_DOTS if run.is_full else {}) | faint, style)
    for unit in shown_units(ax, count, _MOST_CURVES):
        turns, leads = np.divmod(run.phases[:, unit] - run.phases[:, 0] - low, run.period)
        cuts = np.flatnonzero(np.diff(turns)) + 1
        stretches = list(zip(np.split(run.times, cuts), np.split(low + leads, cuts), strict=True))
        own = {"color": f"C{unit}", "label": None if run.is_full else f"unit {unit}"} if is_named else {}
        draw_stretches(ax, stretches, **{"color": "C1" if run.is_full else "C0"} | style | own)
    if is_named:
        key(ax, style["label"], **{"linestyle": "-"} | {k: v for k, v in style.items() if k != "label"})
    ax.set(ylabel=r"lead over unit 0, $\theta_i - \theta_0$", ylim=(low, low + run.period))


def _raster(run: NetworkPhases, ax: Axes, style: dict[str, Any]) -> None:
    """Of a long run, the view is of its end."""
    if not run.settings.get("firings", True):
        raise SettingError("a raster needs the firings, and this run was made with firings=False")
    count = run.phases.shape[1]
    dots = {"marker": "o", "markersize": 3.5 if count <= _MOST_NAMED else 1, "markeredgewidth": 0}
    draw_raster(ax, run.firing_times, run.firing_units, count, **styled(dots if run.is_full else {}, style))
    ax.set_xlim(max(0, run.times[-1] - _MOST_PERIODS * run.period), run.times[-1])


def _order(run: NetworkPhases, ax: Axes, style: dict[str, Any]) -> None:
    ax.plot(run.times, run.order_parameter, **styled(_DOTS if run.is_full else {}, style))
    ax.set(ylabel="order parameter $R$", ylim=(-_ROOM, 1 + _ROOM))


_PICTURES: dict[str, Callable[[NetworkPhases, Axes, dict[str, Any]], None]] = {
    "phases": _phases,
    "raster": _raster,
    "order": _order,
}


@draw.register(NetworkPhases)
def _course(run: NetworkPhases, target: Target, picture: str = "phases", **style: Any) -> Axes:
    if picture not in _PICTURES:
        raise SettingError(unknown_name("picture", picture, _PICTURES))
    ax = axes_or_new(target)
    _PICTURES[picture](run, ax, {"label": "full model" if run.is_full else "reduced"} | style)
    ax.set_xlabel("time $t$")
    ax.margins(x=EDGE_MARGIN)
    legend(ax)
    return ax
