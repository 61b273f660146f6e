"""The base of every result."""

import os
from abc import ABC, abstractmethod
from functools import singledispatch
from typing import TYPE_CHECKING, Any

from attrs import field, frozen

from ..engine.report import EngineReport
from ..model.automaton import Automaton
from ..pickling import reduce_fields
from . import export

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@singledispatch
def draw(result: Any, ax: "Axes | None", **options: Any) -> "Axes":
    """The plotting package registers a function here for each kind of result."""
    raise NotImplementedError(f"{type(result).__name__} has no picture; give it a plot method")


@frozen(kw_only=True, eq=False, repr=False, slots=False)
class Result(ABC):
    """Numbers with their evidence: the `settings` that made them, their `residuals` and the `engine`.

    A subclass writes `headline` and `table`, and may add to `data`.
    """

    automaton: Automaton
    engine: EngineReport
    settings: dict[str, Any] = field(factory=dict)
    residuals: dict[str, float] = field(factory=dict)

    @abstractmethod
    def headline(self) -> str:
        """The main numbers, in a line or a few."""

    @abstractmethod
    def table(self) -> list[tuple[str, Any]]:
        """The main curve, as (heading, column) pairs. This is what a CSV file holds."""

    def data(self) -> dict[str, Any]:
        """Named numbers and arrays that JSON and NPZ files hold beside the table."""
        return {}

    def plot(self, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw on `ax`, or on a new figure, and return the axes."""
        return draw(self, ax, **options)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a .csv, .json or .npz file. If that fails, an existing file is left whole."""
        export.save(self, path)

    def __repr__(self) -> str:
        lines = f"{type(self).__name__}: {self.headline()}".split("\n")
        if self.residuals:
            lines.append("residuals: " + ", ".join(f"{name} {value:.1e}" for name, value in self.residuals.items()))
        return "\n  ".join([*lines, f"engine: {self.engine}"])

    def __reduce__(self) -> tuple[Any, ...]:
        return reduce_fields(self)
