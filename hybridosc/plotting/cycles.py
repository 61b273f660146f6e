"""Pictures of paths, cycles and multipliers."""

from typing import Any

import numpy as np

from ..analysis.cycle.shooting import LimitCycle
from ..analysis.cycle.stability import Floquet, ones_by_theory
from ..core.arrays import Array
from ..core.errors import SettingError, unknown_name
from ..core.model.automaton import variable_indices
from ..core.results.path import Path, stretch_modes
from ..core.results.result import draw
from .colours import faint, ink, paper
from .curves import Series, Variables, choose, column, draw_series, finish
from .labels import PHASE, label_of
from .legends import has_colourbar, legend, phase_colourbar
from .marks import PHASE_COLOURS, Stretches, draw_stretches, entry, jumps_between, key, mark_arrows, marked, styled
from .panels import Axes, Target, axes_or_new
from .rasters import draw_raster
from .shading import bands_of, cycle_bands, shade, shade_along

_FARTHEST = 5  # a multiplier is drawn no further out, so that the unit circle still shows
_MOST_UNITS = 4  # of a network, whose variables are still drawn by default: the panels would show no more
_MOST_HEADS = 8  # that show the direction of a cycle: one on each stretch of a burst would hide it
_SHORTEST_HEADED = 0.15  # of the picture: a shorter stretch would be all arrowhead
_PERIOD = "_hybridosc_period"  # the attribute in which a line that is coloured by phase keeps its period


@draw.register(Path)
def _path(path: Path, target: Target, variables: Variables = None, picture: str | None = None, **style: Any) -> Axes:
    """A network of many units is a raster, unless variables are asked for."""
    if picture is None:
        is_crowd = variables is None and len(np.unique(path.events.units)) > _MOST_UNITS
        picture = "raster" if is_crowd else "variables"
    if picture not in (pictures := ("variables", "raster")):
        raise SettingError(unknown_name("picture", picture, pictures))
    if picture == "variables":
        return _against_time(path, target, variables, style)
    if variables is not None:
        raise SettingError("a raster shows units and no variables; leave out one of `picture` and `variables`")
    return _raster(path, axes_or_new(target), style)


def _raster(path: Path, ax: Axes, style: dict[str, Any]) -> Axes:
    """A tick whenever a unit fires the first of its transitions."""
    transitions, events = path.automaton.transitions, path.events
    is_first = np.array([getattr(each, "index", k) == 0 for k, each in enumerate(transitions)], bool)[
        events.transitions
    ]
    count = 1 + max((each._unit for each in transitions), default=0)
    draw_raster(ax, events.times[is_first], events.units[is_first], count, **style)
    ax.update_datalim([(path.start_time, 0), (path.end_time, 0)], updatey=False)  # a silence is worth seeing too
    ax.autoscale_view(scaley=False)
    legend(ax)
    return ax


def _against_time(path: Path, target: Target, variables: Variables, style: dict[str, Any]) -> Axes:
    """Variables, or the model's outputs. Of many variables, the first that change."""
    automaton, stretches, is_dense = path.automaton, path.stretches(), path.settings["dense"]
    if variables is None:
        changes = np.ptp(np.concatenate([x for _, x in stretches]), axis=0) > 0
        asked: Any = choose(automaton, None, target, changes.astype(float))
    else:
        asked = [variables] if isinstance(variables, str) or not np.iterable(variables) else variables
    series = [_series(path, stretches, variable) for variable in asked]
    bands = bands_of(automaton, stretches, stretch_modes(path, stretches), path.slides if is_dense else np.zeros(0))
    # Between the events of a path that is not dense, nothing is known.
    style = styled({} if is_dense else {"linestyle": "none", "marker": "."}, style)
    panels = draw_series(target, series, ("time $t$", "state"), bands, "arrows", style)
    if not is_dense:
        key(panels[0], "at the events and ends", marker=".")
    return finish(target, panels, len(automaton.variables) if variables is None else 0)


def _series(path: Path, stretches: Stretches, variable: str | int) -> Series:
    automaton = path.automaton
    if isinstance(variable, str) and variable in automaton.outputs and variable not in automaton.variables:
        output = automaton.outputs[variable]
        values = [(t, np.array(list(map(output, t, x)), dtype=float)) for t, x in stretches]
        return Series(variable, label_of(automaton, variable), values)
    (index,) = variable_indices(automaton, [variable])
    name = automaton.variables[index]
    return Series(name, label_of(automaton, name), column(stretches, index))


@draw.register(LimitCycle)
def draw_cycle(
    cycle: LimitCycle, target: Target, variables: Variables = None, colourbar: bool = True, **style: Any
) -> Axes:
    """In the plane of two variables, or one variable against the phase. Coloured by phase, unless it has a `style`."""
    automaton, stretches = cycle.automaton, cycle.stretches()
    if variables is None:
        is_still = np.ptp(np.concatenate([x for _, x in stretches]), axis=0) == 0
        plane = sorted(np.argsort(is_still, kind="stable")[:2].tolist())
    elif len(plane := variable_indices(automaton, variables)) not in (1, 2):
        raise SettingError(f"a cycle is drawn in one variable or two, not {variables!r}")
    ax, names = axes_or_new(target), [PHASE, *(label_of(automaton, automaton.variables[k]) for k in plane)]
    stretches = [(phases, x[:, plane]) for phases, x in stretches]
    curve = [(phases, np.column_stack([phases, x])[:, -2:]) for phases, x in stretches]
    if style:
        colour = draw_stretches(ax, [tuple(points.T) for _, points in curve], **style).get_color()
    else:
        colour = ink(ax)
        for phases, points in curve:
            _draw_by_phase(ax, phases, points, cycle.period)
    if len(plane) == 2:
        shade_along(ax, cycle_bands(cycle), curve)
        _mark_direction(ax, [points for _, points in curve], colour, is_open=not style)
    else:
        shade(ax, cycle_bands(cycle))
    jumps = jumps_between(stretches, is_periodic=True, drift=cycle.drift[plane])
    mark_arrows(ax, [(before[-2:], np.append(before[0], after[1:])[-2:]) for before, after in jumps], colour)
    ax.set(xlabel=names[-2], ylabel=names[-1])
    if not style and (colourbar or has_colourbar(ax)):
        phase_colourbar(ax, [getattr(line, _PERIOD) for line in ax.collections if hasattr(line, _PERIOD)])
    legend(ax)
    return ax


def _draw_by_phase(ax: Axes, phases: Array, points: Array, period: float) -> None:
    """A line in the colours of its phases. Its outline shows the pale ones, and sets it off from isochrons."""
    from matplotlib.collections import LineCollection

    ax.plot(*points.T, color=ink(ax), linewidth=4, solid_capstyle="round", zorder=2.9)
    pieces = list(np.stack([points[:-1], points[1:]], axis=1))
    line = LineCollection(pieces, cmap=PHASE_COLOURS, linewidth=2.8, zorder=3, capstyle="round")
    line.set(array=(phases[:-1] + phases[1:]) / 2, clim=(0, period))
    setattr(line, _PERIOD, period)
    ax.add_collection(line)


def _mark_direction(ax: Axes, lines: list[Array], colour: Any, is_open: bool) -> None:
    """An arrowhead half way along each of the longest lines, as the eye measures them.

    An open one shows on the dark colours of phase by its face, and on the pale ones by its edge.
    """
    style: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 20 if is_open else 14, "shrinkA": 0, "shrinkB": 0}
    style |= {"edgecolor": colour, "facecolor": paper(ax) if is_open else colour, "linewidth": 0.9}
    size = np.ptp(np.concatenate(lines), axis=0)
    ways = [np.cumsum(np.hypot(*(np.diff(line, axis=0) / np.where(size > 0, size, 1)).T)) for line in lines]
    for line, way in sorted(zip(lines, ways, strict=True), key=lambda pair: -pair[1][-1])[:_MOST_HEADS]:
        if way[-1] > _SHORTEST_HEADED:
            middle = np.searchsorted(way, way[-1] / 2)
            ax.annotate("", line[middle + 1], line[middle], arrowprops=style, zorder=3.5)


@draw.register(Floquet)
def _multipliers(floquet: Floquet, target: Target, color: Any = None, label: str | None = None) -> Axes:
    """In the complex plane, with the unit circle."""
    ax, angles, rest = axes_or_new(target), np.linspace(0, 2 * np.pi, 200), floquet.multipliers
    ax.plot(np.cos(angles), np.sin(angles), color=faint(ax), linewidth=1, label="unit circle")
    if count := ones_by_theory(floquet.cycle):
        rest = np.delete(rest, np.flatnonzero(rest == 1)[:count])
        ax.plot([1], [0], "s", color=ink(ax), markerfacecolor=paper(ax), label="trivial")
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
    for values, shape, kind in (
        (rest[moduli < 1], "oC0", "contracting"),
        (rest[(moduli >= 1) & (moduli <= _FARTHEST)], "XC3", "expanding"),
        (_FARTHEST * rest[moduli > _FARTHEST] / moduli[moduli > _FARTHEST], "*C3", "expanding, not to scale"),
    ):
        if len(values):
            ax.plot(values.real, values.imag, label=entry(label, kind), **marked(shape, color))
    ax.set(xlabel=r"multiplier, $\mathrm{Re}\,\mu$", ylabel=r"$\mathrm{Im}\,\mu$")
    ax.set_aspect("equal", adjustable="datalim")
    legend(ax)
    return ax
