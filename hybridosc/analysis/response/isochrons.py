"""The asymptotic phase on a grid."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np
from attrs import field, frozen

from ...core.arrays import Array, counting, finite_array
from ...core.errors import SettingError, unknown_name
from ...core.model.automaton import variable_indices
from ...core.results.result import Result
from ...core.system.probes import quietly
from ...core.system.system import System
from ..base import Analysis, must_be, require_small, settings_of
from ..cycle.shooting import LimitCycle, orbit_of
from .asymptotic import PhaseMeter
from .eligible import free_cycle

_TOLERANCE = 1e-10  # of the runs, as of a simulation: there are many, and a map needs fewer digits than a kick
_LIMIT = 1e-5  # of the period, for the error of a known phase: far above the runs' own, and far below what a map shows
_MARGIN = 0.25  # of each variable's swing, round the cycle: room to see the isochrons cross it


@frozen(kw_only=True, eq=False, repr=False, slots=False)
class IsochronMap(Result):
    """The asymptotic phase on a grid, in each mode, as `Isochrons` gives it.

    `plot(mode=..., levels=...)` draws its contours, which are the isochrons.

    Attributes
    ----------
    cycle : LimitCycle
        The cycle whose phase it is.
    variables : tuple of str
        The names of the two that span the grid.
    x, y : ndarray
        Their values along its sides.
    through : ndarray
        A value for each variable, at which those off the grid started.
    phases : dict of str to ndarray
        `phases[mode][j, i]` is the phase at (`x[i]`, `y[j]`), in time units in [0, T); NaN outside the basin.
    at_guard : dict of str to ndarray
        Shaped likewise. It marks the points next to a guard, across which the phase may jump.

    Examples
    --------
    The phase of this oscillator is (atan2(-x, y) - ln r) / 2π, at a radius r.

    >>> grid = ho.Isochrons(ranges=((-1, 1), (0.5, 1.5)), points=3).run(ho.load_model("stuart_landau"))
    >>> float(grid.x[1]), float(grid.y[0]), float(grid.phases["smooth"][0, 1].round(6))
    (0.0, 0.5, 0.110318)
    """

    cycle: LimitCycle
    variables: tuple[str, str]
    x: Array
    y: Array
    through: Array
    phases: dict[str, Array]
    at_guard: dict[str, Array]

    def headline(self) -> str:
        shares = ", ".join(f"{np.isfinite(grid).mean():.1%} in mode {mode!r}" for mode, grid in self.phases.items())
        return f"{len(self.x)} by {len(self.y)} points in {' and '.join(self.variables)}; inside the basin: {shares}"

    def table(self) -> list[tuple[str, Any]]:
        grids = np.meshgrid(self.x, self.y)
        return [
            *(
                (name, np.tile(grid.ravel(), len(self.phases)))
                for name, grid in zip(self.variables, grids, strict=True)
            ),
            ("phase", np.ravel(list(self.phases.values()))),
            ("mode", np.repeat(list(self.phases), grids[0].size)),
        ]

    def data(self) -> dict[str, Any]:
        grids = {
            "modes": list(self.phases),
            "phases": list(self.phases.values()),
            "at_guard": list(self.at_guard.values()),
        }
        return self.cycle.data() | grids | {"x": self.x, "y": self.y, "through": self.through}


@frozen(eq=False)
class Isochrons(Analysis):
    """Follows every point of a grid to the cycle, in each mode, and gives its asymptotic phase.

    Parameters
    ----------
    variables : sequence of str or int, default (0, 1)
        The two that span the grid, by name or index.
    ranges : array_like, optional
        ((low, high), (low, high)) of those two. By default the grid lies around the cycle.
    points : int, default 100
        Along each side.
    through : array_like, optional
        A value for each variable, at which those off the grid start. By default the cycle's at phase 0.
    modes : str or sequence of str, optional
        The names of those to start in. By default all.
    executor : concurrent.futures.Executor, optional
        Takes a share of the points. By default the cores of this machine do.

    Examples
    --------
    >>> grid = ho.Isochrons(["x", "y"], points=4).run(ho.load_model("glued_stuart_landau"))
    >>> {mode: phases.shape for mode, phases in grid.phases.items()}
    {'outer': (4, 4), 'inner': (4, 4)}
    """

    variables: Sequence[str | int] = (0, 1)
    ranges: Any = None
    points: int = field(default=100, validator=must_be(counting))
    through: Any = field(default=None, kw_only=True)
    modes: Sequence[str] | None = field(default=None, kw_only=True)
    executor: Executor | None = field(default=None, kw_only=True)

    def run(self, subject: Any) -> IsochronMap:
        """Find the phase of each point. One that does not come to the cycle gets NaN.

        Parameters
        ----------
        subject : Automaton or LimitCycle
            The unforced oscillator, or any later result of it.

        Returns
        -------
        IsochronMap

        Raises
        ------
        SettingError
            If the variables, ranges, modes or `through` do not fit the model.
        UnstableCycleError
            If the cycle does not attract.
        AccuracyError
            If points of the cycle itself get a phase that is out by more than 1e-5 T.
        """
        cycle = free_cycle(subject)
        automaton, size = cycle.automaton, len(cycle.automaton.variables)
        if size < 2 or len(set(plane := variable_indices(automaton, self.variables))) != 2 or len(plane) != 2:
            raise SettingError("isochrons need two different variables; for a single one, use asymptotic_phase")
        through = cycle(0.0) if self.through is None else finite_array("through", self.through)
        if len(through) != size:
            raise SettingError(f"through must have a value for each of the {size} variables, not {len(through)}")
        chosen = automaton.modes if self.modes is None else self.modes
        modes = [chosen] if isinstance(chosen, str) else list(chosen)
        if unknown := [mode for mode in modes if mode not in automaton.modes]:
            raise SettingError(unknown_name("mode", unknown[0], automaton.modes))

        x, y = (np.linspace(low, high, self.points) for low, high in self._ranges(cycle, plane))
        grid = np.tile(through, (len(y) * len(x), 1))
        grid[:, plane] = np.column_stack([axis.ravel() for axis in np.meshgrid(x, y)])
        meter = PhaseMeter.of(cycle, tolerance=_TOLERANCE)
        residuals = {"phase on the cycle": meter.error_on(cycle)}
        require_small(residuals, _LIMIT, "Run check_model on the model.")
        indices = [meter.system.mode_index(mode) for mode in modes]
        phases = meter.measure_all(
            np.repeat(indices, len(grid)), np.tile(grid, (len(modes), 1)), self.executor, "isochrons"
        )
        return IsochronMap(
            automaton=automaton,
            cycle=cycle,
            variables=(automaton.variables[plane[0]], automaton.variables[plane[1]]),
            x=x,
            y=y,
            through=through,
            phases=dict(zip(modes, phases.reshape(len(modes), len(y), len(x)), strict=True)),
            at_guard={
                mode: _at_guard(meter.system, k, grid, self.points) for mode, k in zip(modes, indices, strict=True)
            },
            engine=cycle.engine,
            settings=settings_of(self),
            residuals=residuals,
        )

    def _ranges(self, cycle: LimitCycle, plane: list[int]) -> Array:
        if self.ranges is None:
            x = np.concatenate([x for _, x in cycle.stretches()])[:, plane]
            margin = _MARGIN * orbit_of(cycle).scale[plane]
            return np.column_stack([x.min(axis=0) - margin, x.max(axis=0) + margin])
        ends = finite_array("ranges", np.ravel(np.array(self.ranges, dtype=object)))
        if len(ends) != 4 or np.any(ends[::2] >= ends[1::2]):
            raise SettingError(f"ranges must be ((low, high), (low, high)), not {self.ranges!r}")
        return ends.reshape(2, 2)


def _at_guard(system: System, mode: int, grid: Array, points: int) -> Array:
    """Marks each point of the grid that has an enabled guard between it and its next neighbour."""
    rows, marked = system.in_mode(mode, system.rows(grid)), np.zeros((points, points), dtype=bool)
    levels = quietly(system.program.levels[mode], rows)
    for column, transition in enumerate(system.methods.exits[mode]):
        side, crosses = np.sign(levels[:, column]).reshape(points, points), np.zeros_like(marked)
        crosses[:-1] |= side[:-1] != side[1:]
        crosses[:, :-1] |= side[:, :-1] != side[:, 1:]
        if (condition := system.program.conditions[transition]) is not None:
            crosses[crosses] = quietly(condition, rows[crosses.ravel()])[:, 0] != 0
        marked |= crosses
    return marked
