"""Lays the flows' Jacobians out for the kernel: where it gets them, and the band that it factors them in."""

from collections.abc import Callable, Collection, Iterable
from functools import partial

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..arrays import Array
from ..compiling.machine import compile_jacobian
from ..compiling.tangents import Sparsity
from ..kernel.collocation import SHIFT_COUNT
from ..kernel.structs import zeros
from ..kernel.workspace import JACOBIAN, Jacobians
from ..system.functions import TracedFunction
from ..system.system import System
from .callbacks import Pointers

_SMALL = 8  # variables; up to so many, no order of them makes a band that is worth the search


def lay_out(
    jacobians: Jacobians,
    system: System,
    modes: Iterable[int],
    pointers: Pointers,
    in_python: Callable[[int], Array],
    points: int = 1,
    transposed: bool = False,
    supplied: Collection[int] = (),
) -> None:
    """Fill `jacobians` in, for the forms `modes` and for so many points at a time.

    `in_python(mode)` gives the Jacobians of a flow that is not traced, and of the modes whose Jacobian is `supplied`.
    """

    def fill(mode: int, _: int) -> None:
        jacobians.packed[:] = in_python(mode).ravel()

    n, patterns = system.size, dict[int, Sparsity]()
    jacobians.modes = table = np.zeros(len(system.methods.exits), JACOBIAN)
    for mode in modes:
        if isinstance(flow := system.program.flows[mode], TracedFunction) and mode not in supplied:
            machine, patterns[mode] = compile_jacobian(flow.code, n)
            pointers.keep(machine)
            table[mode] = machine.over, flow.data.ctypes.data, machine.length
        else:
            patterns[mode] = Sparsity.dense(n, n)
            table[mode] = pointers.callback(partial(fill, mode)), 0, n * n
    keys = np.unique(np.concatenate([pattern.rows * n + pattern.columns for pattern in patterns.values()]))
    jacobians.places = np.full((len(table), len(keys)), -1)
    for mode, pattern in patterns.items():
        jacobians.places[mode, np.searchsorted(keys, pattern.rows * n + pattern.columns)] = pattern.places
    jacobians.rows, jacobians.columns = np.divmod(keys, n)[:: -1 if transposed else 1]
    jacobians.packed, jacobians.entries = zeros(points * table["length"].max()), zeros(points, len(keys))
    _lay_out_band(jacobians, n)


def _lay_out_band(jacobians: Jacobians, n: int) -> None:
    """Order the variables for a narrow band, by the reverse Cuthill-McKee method, and make room for its factors."""
    rows, columns, diagonal = jacobians.rows, jacobians.columns, np.arange(n)
    jacobians.order = (
        diagonal
        if n <= _SMALL
        else reverse_cuthill_mckee(coo_array((np.ones(len(rows)), (rows, columns)), (n, n)).tocsr())
    )
    place = np.argsort(jacobians.order)
    rows, columns, last_row, last_column = place[rows], place[columns], diagonal.copy(), diagonal.copy()
    np.maximum.at(last_row, columns, rows)
    np.maximum.at(last_column, rows, columns)
    # Elimination fills the band in; and a row may be swapped with any down to the last of its column.
    jacobians.last_row = last_row = np.maximum.accumulate(last_row)
    jacobians.last_column = last_column = np.maximum.accumulate(last_column)[last_row]
    jacobians.stride = stride = min(n, int(np.max(last_column - np.searchsorted(last_row, diagonal))) + 1)
    jacobians.starts = rows * stride + columns
    jacobians.factors = zeros(SHIFT_COUNT, (n - 1) * stride + n, dtype=complex)
    jacobians.pivots = zeros(SHIFT_COUNT, n, dtype=np.int64)
