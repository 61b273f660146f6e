"""Who acts on whom in a network, and where each unit's variables lie."""

import itertools
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from attrs import frozen
from scipy.sparse import csc_array

from ..arrays import Array
from .automaton import Automaton
from .coupling import Coupling, Pulse, require_coupling


@frozen(eq=False)
class Links:
    """Unit i receives `weights[i, j]` times the `coupling` from unit j. The strength is in the weights."""

    coupling: Coupling
    weights: csc_array


@frozen(eq=False, slots=False)
class Wiring:
    units: tuple[Automaton, ...]
    links: tuple[Links, ...]

    @cached_property
    def places(self) -> list[slice]:
        """Of each unit's variables, in the network's x."""
        ends = itertools.accumulate((len(unit.variables) for unit in self.units), initial=0)
        return [slice(*pair) for pair in itertools.pairwise(ends)]

    def pushes(self) -> Iterator[tuple[int, int, float, Coupling]]:
        """The receiver, sender, weight and function of each link that is no pulse."""
        for links in self.links:
            if not isinstance(links.coupling, Pulse):
                entries = links.weights.tocoo()
                for link in zip(entries.row.tolist(), entries.col.tolist(), entries.data.tolist(), strict=True):
                    yield *link, links.coupling

    def kicks(self, sender: int, transition: int) -> tuple[Array, Array]:
        """The variables that jump when this transition of a unit fires, and by how much."""
        variables, amounts = [np.zeros(0, int)], [np.zeros(0)]
        for links in self.links:
            if isinstance(pulse := links.coupling, Pulse) and pulse.transition == transition:
                column, kicked = slice(*links.weights.indptr[sender : sender + 2]), np.flatnonzero(pulse.kick)
                variables.append(np.add.outer(self._firsts[links.weights.indices[column]], kicked).ravel())
                amounts.append(np.outer(links.weights.data[column], pulse.kick[kicked]).ravel())
        return np.concatenate(variables), np.concatenate(amounts)

    def require_fit(self) -> None:
        """Refuse a coupling that does not fit its two ends. It is tried once for each shape that those have."""
        shapes: dict[object, int] = {}
        alike = np.array(
            [
                shapes.setdefault((len(unit.variables), len(unit.transitions), unit.initial.mode), number)
                for number, unit in enumerate(self.units)
            ]
        )
        for links in self.links:
            entries = links.weights.tocoo()
            _, firsts = np.unique(alike[entries.row] * len(alike) + alike[entries.col], return_index=True)
            for i, j in zip(entries.row[firsts], entries.col[firsts], strict=True):
                require_coupling(links.coupling, self.units[i], self.units[j], f" from unit {j} to unit {i}")
            if not entries.nnz:
                require_coupling(links.coupling, self.units[0], self.units[0])

    @cached_property
    def _firsts(self) -> Array:
        return np.array([place.start for place in self.places])
