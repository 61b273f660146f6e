"""The marks that all pictures share: unbroken stretches, jumps, and phase as colour."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ..core.arrays import Array

if TYPE_CHECKING:
    import matplotlib.axes

Axes: TypeAlias = "matplotlib.axes.Axes"

PHASE_COLOURS = "hsv"
INK = "0.25"
SLIDE = "0.87"


def axes_or_new(ax: "Axes | None") -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def draw_stretches(ax: Axes, stretches: Sequence[tuple[Array, Array]], **style: Any) -> Any:
    """One line, lifted between the stretches. Returns its colour."""
    along, values = (
        np.concatenate([np.append(part, np.nan) for part in parts])[:-1] for parts in zip(*stretches, strict=True)
    )
    return ax.plot(along, values, **style)[0].get_color()


def jumps_between(
    stretches: Sequence[tuple[Array, Array]], is_periodic: bool, drift: Array | float = 0.0
) -> list[tuple[Array, Array]]:
    """(before, after) as points (along, *values), wherever one stretch does not end where the next begins."""
    points = [np.column_stack(stretch) for stretch in stretches]
    size = np.ptp(np.concatenate(points), axis=0)[1:]
    following = points[0] + np.append(0, np.broadcast_to(drift, size.shape))
    pairs = zip(points, [*points[1:], *[following][:is_periodic]], strict=False)
    return [(left[-1], right[0]) for left, right in pairs if np.any(np.abs(left[-1, 1:] - right[0, 1:]) > 1e-4 * size)]


def shade_slides(ax: Axes, slides: Array) -> None:
    """A band behind each slide, on an axis of time or phase. One too short to have a width is a line."""
    if len(slides):
        bars = list(zip(slides[:, 0], slides[:, 1] - slides[:, 0], strict=True))
        ax.broken_barh(
            bars, (0, 1), transform=ax.get_xaxis_transform(), color=SLIDE, linewidth=0.5, zorder=0, label="sliding"
        )


def mark_sides(ax: Axes, jumps: list[tuple[Array, Array]], colour: Any) -> None:
    """An open dot just before each jump, and a filled one just after."""
    for points, face in zip(zip(*jumps, strict=True), ("white", colour), strict=False):
        ax.plot(
            *np.transpose(points),
            linestyle="none",
            marker="o",
            markersize=5,
            color=colour,
            markerfacecolor=face,
            zorder=4,
        )


def dashed_arrow(ax: Axes, start: Any, end: Any, colour: Any = INK) -> None:
    style = {"arrowstyle": "-|>", "linestyle": "--", "linewidth": 1, "color": colour, "shrinkA": 0, "shrinkB": 0}
    ax.annotate("", xy=tuple(end), xytext=tuple(start), arrowprops=style)


def phase_scale(period: float) -> Any:
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    return ScalarMappable(Normalize(0, period), PHASE_COLOURS)


def phase_colourbar(ax: Axes, period: float) -> None:
    ax.figure.colorbar(phase_scale(period), cax=ax.inset_axes((1.03, 0, 0.035, 1)), label="phase θ")


def legend(ax: Axes, **options: Any) -> None:
    """Each label once, unless there are too many to read."""
    handles, labels = ax.get_legend_handles_labels()
    if 0 < len(by_label := dict(zip(labels, handles, strict=True))) <= 10:
        ax.legend(by_label.values(), by_label.keys(), fontsize="small", **options)


def plain(name: str) -> str:
    """A user's name, which matplotlib is not to read as a formula."""
    return name.replace("$", r"\$")
