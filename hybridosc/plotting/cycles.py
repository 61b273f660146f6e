"""Pictures of paths, cycles and multipliers."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..analysis.cycle.shooting import LimitCycle
from ..analysis.cycle.stability import Floquet, ones_by_theory
from ..core.errors import SettingError
from ..core.model.automaton import Automaton, variable_indices
from ..core.results.path import Path
from ..core.results.result import draw
from .marks import (
    INK,
    PHASE_COLOURS,
    SLIDE,
    Axes,
    axes_or_new,
    dashed_arrow,
    draw_stretches,
    jumps_between,
    legend,
    phase_colourbar,
    plain,
    shade_slides,
)

Variables = Sequence[str | int] | None

_MOST_ARROWS = 200
_FARTHEST = 5  # a multiplier is drawn no further out, so that the unit circle still shows


def chosen(automaton: Automaton, variables: Variables) -> list[int]:
    return list(range(len(automaton.variables))) if variables is None else variable_indices(automaton, variables)


@draw.register(Path)
def _path(path: Path, ax: "Axes | None", variables: Variables = None, **style: Any) -> Axes:
    ax, stretches = axes_or_new(ax), path.stretches()
    names = {index: plain(path.automaton.variables[index]) for index in chosen(path.automaton, variables)}
    # Between the events of a path that is not dense, nothing is known.
    dots = {} if path.settings["dense"] else {"linestyle": "none", "marker": "."}
    for index, name in names.items():
        one = [(t, x[:, index]) for t, x in stretches]
        colour = draw_stretches(ax, one, **({"label": name} | dots | style))
        for before, after in jumps_between(one, is_periodic=False) if len(one) <= _MOST_ARROWS else ():
            dashed_arrow(ax, before, after, colour)
    if path.settings["dense"]:
        shade_slides(ax, path.slides)
    ax.set(xlabel="time", ylabel=", ".join(list(names.values())[:6]))
    legend(ax)
    return ax


@draw.register(LimitCycle)
def draw_cycle(cycle: LimitCycle, ax: "Axes | None", variables: Variables = None, colourbar: bool = True) -> Axes:
    """In the plane of two variables, or one variable against the phase."""
    from matplotlib.collections import LineCollection

    plane = chosen(cycle.automaton, variables)[: 2 if variables is None else None]
    if len(plane) not in (1, 2):
        raise SettingError(f"a cycle is drawn in one variable or two, not {variables!r}")
    ax, names = axes_or_new(ax), ["phase θ", *(plain(cycle.automaton.variables[index]) for index in plane)]
    stretches = [(phases, x[:, plane]) for phases, x in cycle.stretches()]
    for phases, x in stretches:
        points = np.column_stack([phases, x])[:, -2:]
        if cycle.sliding((phases[0] + phases[-1]) / 2):
            ax.plot(*points.T, color=SLIDE, linewidth=13, solid_capstyle="butt", zorder=2.5, label="sliding")
        ax.plot(*points.T, color=INK, linewidth=3.8, zorder=3)  # an outline sets the cycle off from isochrons
        line = LineCollection(
            list(np.stack([points[:-1], points[1:]], axis=1)),
            cmap=PHASE_COLOURS,
            linewidth=2.8,
            zorder=3,
            capstyle="round",
        )
        line.set(array=(phases[:-1] + phases[1:]) / 2, clim=(0, cycle.period))
        ax.add_collection(line)
        middle = len(points) // 3
        ax.annotate(
            "", points[middle + 1], points[middle], arrowprops={"arrowstyle": "-|>", "color": INK, "mutation_scale": 18}
        )
    for before, after in jumps_between(stretches, is_periodic=True, drift=cycle.drift[plane]):
        dashed_arrow(ax, before[-2:], np.append(before[0], after[1:])[-2:])
    ax.set(xlabel=names[-2], ylabel=names[-1])
    if len(cycle.slides):
        legend(ax)
    if colourbar:
        phase_colourbar(ax, cycle.period)
    return ax


@draw.register(Floquet)
def _multipliers(floquet: Floquet, ax: "Axes | None") -> Axes:
    ax, angles, rest = axes_or_new(ax), np.linspace(0, 2 * np.pi, 200), floquet.multipliers
    ax.plot(np.cos(angles), np.sin(angles), color="0.7", linewidth=1)
    if count := ones_by_theory(floquet.cycle):
        rest = np.delete(rest, np.flatnonzero(rest == 1)[:count])
        ax.plot([1], [0], "s", color=INK, markerfacecolor="white", label="trivial")
    for far in rest[np.abs(rest) > _FARTHEST]:
        place = _FARTHEST * far / abs(far)
        ax.annotate(
            f"{abs(far):.3g}",
            (place.real, place.imag),
            (0, 7),
            textcoords="offset points",
            ha="right" if far.real > 0 else "left",
        )
    moduli = np.abs(rest)
    for values, marker, label in (
        (rest[moduli < 1], "oC0", "contracting"),
        (rest[(moduli >= 1) & (moduli <= _FARTHEST)], "XC3", "expanding"),
        (_FARTHEST * rest[moduli > _FARTHEST] / moduli[moduli > _FARTHEST], "*C3", "expanding, not to scale"),
    ):
        if len(values):
            ax.plot(values.real, values.imag, marker, label=label)
    ax.set(xlabel="Re multiplier", ylabel="Im multiplier")
    ax.set_aspect("equal", adjustable="datalim")
    legend(ax, loc="upper left")
    return ax
