"""Sets the kernel's implicit stepper up, once a run has turned stiff."""

import numpy as np
from scipy.sparse import eye_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..arrays import Array
from ..kernel.collocation import NODE_COUNT, SHIFT_COUNT
from ..kernel.loading import address_of
from ..kernel.structs import zeros
from ..kernel.workspace import END, Workspace
from ..model.network import NetworkModel
from ..system.functions import TracedFunction
from ..system.system import System
from .callbacks import Pointers
from .jacobians import lay_out

_LEAST_SCALE = 1e-3  # of its largest size: a variable near zero is still moved this much for a difference

# The work of a step, in operations of a flow, as measured on chains and on dense networks.
_ITERATIONS = 3  # of Newton's method, as a rule
_EXPLICIT_SUMS, _IMPLICIT_SUMS = 100, 200  # for each variable: in a step; in an iteration
_COMPLEX = 4  # real products in a complex one
_PYTHON_CALL = 10_000  # one call of a flow that is not traced: some microseconds
_DIFFERENCES = 8  # calls for each column of a Jacobian that is not traced
_TRIAL = 10  # implicit steps, before the kernel finds that they do not pay
_COMPILING = 20_000  # explicit steps take as long as a network's Jacobian does to compile, whatever its size
_SMALL_NETWORK = 100  # variables, for which all that is over in a second


def set_up_implicit(w: Workspace, system: System, pointers: Pointers) -> None:
    """Give the workspace its Jacobians, the implicit stepper's arrays, and its address; unless that is too dear yet."""
    implicit, n = w.implicit, system.size
    if w.control.steps < _outlay(system):
        w.choice.is_implicit = False  # the kernel asks again once the run is twice as long
        return
    modes = range(len(system.methods.exits))
    lay_out(implicit.jacobians, system, modes, pointers, lambda _: jacobian_at(system, w, w.state.inputs[None]))
    implicit.stages, implicit.residuals = zeros(NODE_COUNT, n), zeros(NODE_COUNT, n)
    implicit.solutions, implicit.allowed, implicit.floor = zeros(SHIFT_COUNT, n, dtype=complex), zeros(n), zeros(n)
    implicit.cost, implicit.step = _cost(w, system), address_of("implicit_step")


def _outlay(system: System) -> float:
    """The explicit steps that a first trial would cost a large network. With random links, its band is all of it."""
    if not isinstance(system.automaton, NetworkModel) or (n := system.size) <= _SMALL_NETWORK:
        return 0.0
    wiring = system.automaton.modes.wiring
    links = sum(abs(each.weights) for each in wiring.links if callable(each.coupling)) + eye_array(len(wiring.units))
    order = reverse_cuthill_mckee(links := links.tocsr())
    entries = links[order][:, order].tocoo()
    band = (1 + np.abs(entries.row - entries.col).max()) * n / len(order)
    return _COMPILING + _TRIAL * SHIFT_COUNT * _COMPLEX * n * band**2 / _explicit_work(system)


def _flow_work(system: System) -> int:
    return max(
        len(f.code.instructions) if isinstance(f, TracedFunction) else _PYTHON_CALL for f in system.program.flows
    )


def _explicit_work(system: System) -> int:
    return END * _flow_work(system) + _EXPLICIT_SUMS * system.size


def _cost(w: Workspace, system: System) -> float:
    """The cost of an implicit step in explicit ones, from a count of their operations."""
    jacobians, n = w.implicit.jacobians, system.size
    below, beside = jacobians.last_row - np.arange(n), jacobians.last_column - np.arange(n)
    flow = _flow_work(system)
    jacobian = flow * (len(jacobians.packed) / n if system.is_traced else _DIFFERENCES * n)
    iteration = NODE_COUNT * flow + _IMPLICIT_SUMS * n + SHIFT_COUNT * _COMPLEX * np.sum(below + beside)
    factors = SHIFT_COUNT * _COMPLEX * np.sum(below * beside)
    return float((_ITERATIONS * iteration + factors + jacobian) / _explicit_work(system))


def jacobian_at(system: System, w: Workspace, rows: Array) -> Array:
    """The present flow's Jacobian at the first of `rows`, with 0 for each entry that is not finite."""
    scale = np.maximum(np.abs(w.state.x), _LEAST_SCALE * w.state.magnitude)
    scale[scale == 0] = scale.max() or 1.0
    return np.nan_to_num(system.program.flows[w.state.mode].jacobian(rows, scale)[0], posinf=0, neginf=0)
