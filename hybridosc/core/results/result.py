"""The base of every result."""

import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import singledispatch
from typing import TYPE_CHECKING, Any

from attrs import field, frozen

from ..engine.report import EngineReport
from ..model.automaton import Automaton
from ..pickling import reduce_fields
from . import export
from .notebook import summary_html

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@singledispatch
def draw(result: Any, ax: "Axes | Sequence[Axes] | None", **options: Any) -> "Axes":
    """The plotting package registers a function here for each kind of result."""
    raise NotImplementedError(f"{type(result).__name__} has no picture; give it a plot method")


@frozen(kw_only=True, eq=False, repr=False, slots=False)
class Result(ABC):
    """The base of every result: numbers with their evidence.

    A result prints as a summary, shows in a notebook with a short table, and can be drawn, saved and pickled. For one
    of your own, write `headline` and `table` in a subclass; add to `data`, and write `plot` if it has a picture.

    Attributes
    ----------
    automaton : Automaton
        The model.
    engine : object
        Its `name` says which engine ran ("native", "python" or "scipy"), and its `reason` why.
    settings : dict
        The arguments that made the result, by name.
    residuals : dict of float
        How far the result misses each of its own checks, by name.

    Examples
    --------
    >>> cycle = ho.Shooting().run(ho.load_model("glued_stuart_landau"))
    >>> isinstance(cycle, ho.Result), cycle.engine.name
    (True, 'native')
    >>> [heading for heading, column in cycle.table()], cycle.data()["switch_phases"].round(6)
    (['phase', 'x', 'y', 'mode'], array([0.25, 0.75]))
    >>> cycle.plot().figure.savefig("cycle.png")
    >>> cycle.save("cycle.csv")
    """

    automaton: Automaton
    engine: EngineReport
    settings: dict[str, Any] = field(factory=dict)
    residuals: dict[str, float] = field(factory=dict)

    @abstractmethod
    def headline(self) -> str:
        """The main numbers, as the summary gives them.

        Returns
        -------
        str
            A line or a few.
        """

    @abstractmethod
    def table(self) -> list[tuple[str, Any]]:
        """The main curve, which is what a CSV file holds.

        Returns
        -------
        list of (str, array)
            A heading and a column for each quantity. A jump is two rows with the same first column.
        """

    def data(self) -> dict[str, Any]:
        """What JSON and NPZ files hold beside the table.

        Returns
        -------
        dict
            Numbers, texts and arrays, by name.
        """
        return {}

    def plot(self, ax: "Axes | Sequence[Axes] | None" = None, **options: Any) -> "Axes":
        """Draw the result.

        Parameters
        ----------
        ax : Axes or sequence of Axes, optional
            Where to draw: all on one axes, or a panel on each of several. By default on a new figure. Pass what an
            earlier `plot` returned to draw over it, panel by panel.
        **options
            `variables` (names or indices) for a path, a cycle, a response or a waveform; `colourbar` for a cycle;
            `picture` for a network's run; `detuning` for Γ; `parameter`, `variable` and `events` for a branch; `mode`
            and `levels` for isochrons; `edge` for slip laws; `edges` for slip periods; `parameters` for a sensitivity.
            Every picture takes `color` and `label`. Paths, cycles, responses, waveforms, jitter and Γ take any other
            property of a line too, and a sensitivity any of a bar.

        Returns
        -------
        Axes
            The one given, or the first panel. Its `figure` has them all.

        Raises
        ------
        SettingError
            If a name or an option is unknown, the axes do not match the panels in number, or a variable has no panel
            on the figure that it is drawn over.
        """
        return draw(self, ax, **options)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result to a file, at full precision.

        Parameters
        ----------
        path : str or path
            Ends in .csv for the table alone, or in .json or .npz for all that `read_result` gives back.

        Raises
        ------
        SettingError
            If the name has another ending.
        OSError
            If writing fails. An existing file is then left whole.
        """
        export.save(self, path)

    def __repr__(self) -> str:
        lines = f"{type(self).__name__}: {self.headline()}".split("\n")
        return "\n  ".join([*lines, *(f"{what}: {text}" for what, text in self._evidence().items())])

    def _repr_html_(self) -> str:
        return summary_html(type(self).__name__, self.headline(), *self._preview(), self._evidence())

    def _preview(self) -> tuple[list[tuple[str, Any]], str]:
        """The table from which a notebook shows some rows, and a note if that is not `table` itself."""
        return self.table(), ""

    def _evidence(self) -> dict[str, str]:
        residuals = ", ".join(f"{name} {value:.1e}" for name, value in self.residuals.items())
        return ({"residuals": residuals} if residuals else {}) | {"engine": str(self.engine)}

    def __reduce__(self) -> tuple[Any, ...]:
        return reduce_fields(self)
