"""Pictures of phase responses and isochrons."""

from typing import Any

import numpy as np

from ..analysis.response.direct import DirectResponse
from ..analysis.response.isochrons import IsochronMap
from ..analysis.response.phase_response import PhaseResponse
from ..core.arrays import wrap_signed
from ..core.errors import SettingError, unknown_name
from ..core.results.result import draw
from .cycles import Variables, chosen, draw_cycle
from .marks import (
    Axes,
    axes_or_new,
    draw_stretches,
    jumps_between,
    legend,
    mark_sides,
    phase_scale,
    plain,
    shade_slides,
)


@draw.register(PhaseResponse)
def _response(prc: PhaseResponse, ax: "Axes | None", variables: Variables = None, **style: Any) -> Axes:
    """Lines for the adjoint and circles for kicks, in the same colours, so that the two overlay."""
    ax, stretches, is_direct = axes_or_new(ax), prc.stretches(), isinstance(prc, DirectResponse)
    known = [k for k in chosen(prc.automaton, variables) if any(np.isfinite(z[:, k]).any() for _, z in stretches)]
    labels = {index: f"Z_{plain(prc.automaton.variables[index])}" for index in known}
    for index, label in labels.items():
        one = [(phases, z[:, index]) for phases, z in stretches]
        circles = {
            "linestyle": "none",
            "marker": "o",
            "markerfacecolor": "none",
            "markersize": 7,
            "label": f"{label}, kicks",
        }
        colour = draw_stretches(
            ax, one, **({"color": f"C{index}", "label": label} | (circles if is_direct else {}) | style)
        )
        if not is_direct:
            mark_sides(ax, jumps_between(one, is_periodic=True), colour)
    shade_slides(ax, prc.cycle.slides)
    ax.set(xlabel="phase θ", ylabel=", ".join(labels.values()) if len(labels) <= 2 else "phase response Z")
    legend(ax)
    return ax


@draw.register(IsochronMap)
def _isochrons(isochrons: IsochronMap, ax: "Axes | None", mode: str | None = None, levels: int = 20) -> Axes:
    """One mode, by default the first; with neither `ax` nor `mode`, all of them side by side."""
    if ax is None and mode is None and len(isochrons.phases) > 1:
        from matplotlib import pyplot

        columns = min(3, len(isochrons.phases))
        rows = -(-len(isochrons.phases) // columns)
        figure = pyplot.figure(figsize=(5.2 * columns, 4.4 * rows), layout="constrained")
        for place, name in enumerate(isochrons.phases, start=1):
            _isochrons(isochrons, figure.add_subplot(rows, columns, place), name, levels)
        return figure.axes[0]
    mode = next(iter(isochrons.phases)) if mode is None else mode
    if mode not in isochrons.phases:
        raise SettingError(unknown_name("mode", mode, isochrons.phases))
    ax, phases, period = axes_or_new(ax), isochrons.phases[mode], isochrons.cycle.period
    outside = np.isnan(phases)
    is_broken = outside | isochrons.at_guard[mode]
    # The phase also jumps where motions part, one firing and its neighbour not.
    is_broken[:-1] |= np.abs(wrap_signed(np.diff(phases, axis=0), period)) > period / 8
    is_broken[:, :-1] |= np.abs(wrap_signed(np.diff(phases, axis=1), period)) > period / 8
    for level in (np.arange(levels) + 0.5) * period / levels:
        # Measured from its own level, a phase wraps half a period away, where it is masked.
        offsets = wrap_signed(phases - level, period)
        field = np.ma.masked_where(is_broken | (np.abs(offsets) > period / 4), offsets)
        if field.count() and field.min() < 0 < field.max():
            ax.contour(
                isochrons.x,
                isochrons.y,
                field,
                [0],
                colors=[phase_scale(period).to_rgba(level)],
                linewidths=1.2,
                corner_mask=False,
            )
    if outside.any():
        ax.pcolormesh(
            isochrons.x, isochrons.y, np.ma.masked_where(~outside, outside), cmap="gray", vmin=0, vmax=1.2, zorder=0.5
        )
        ax.plot([], [], "s", color="0.83", label="outside the basin")
        legend(ax)
    draw_cycle(isochrons.cycle, ax, isochrons.variables)
    ax.set(xlim=isochrons.x[[0, -1]], ylim=isochrons.y[[0, -1]], title=f"isochrons in mode {plain(mode)}")
    return ax
