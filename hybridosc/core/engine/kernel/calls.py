"""How the kernel calls a model's functions, and how it gauges their rounding errors."""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from ...arrays import Array
from ...system.watchers import Kind
from ..workspace import Workspace

# Nothing is allocated in the kernel, so reference counting would be pure cost.
OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}}
native = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)
inlined = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True, **OPTIONS)

NUDGE = 1e-8
ROUNDING = 1e-14  # relative; some fifty roundings
# Unrelated multipliers, so that a level like x - y does not hide its slope from a nudge.
_JITTER = np.random.default_rng(1).uniform(0.5, 1, (2, 64)) * np.array([np.ones(64), (-1.0) ** np.arange(64)])


@intrinsic
def _call(typing_context: Any, address: Any, data: Any, out: Any, inputs: Any) -> Any:
    """Call `void function(double *out, const double *inputs, void *data)` at `address`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(64)
        pointer = ir.PointerType(ir.IntType(8))
        function = builder.inttoptr(arguments[0], ir.FunctionType(ir.VoidType(), [pointer] * 3).as_pointer())
        arrays = [context.make_array(signature.args[k])(context, builder, arguments[k]).data for k in (2, 3)]
        addresses = [*(builder.ptrtoint(array, word) for array in arrays), arguments[1]]
        builder.call(function, [builder.inttoptr(address, pointer) for address in addresses])
        return context.get_dummy_value()

    return numba.void(numba.int64, numba.int64, out, inputs), generate


@inlined
def call(w: Workspace, address: int, data: int, out: Array) -> None:
    _call(address, data, out, w.inputs)


@inlined
def copy(source: Array, target: Array, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@inlined
def set_time(w: Workspace, ahead: float) -> None:
    """Put the time, and each forcing's own clock, into the inputs."""
    r = w.run[0]
    ahead += r.t_rounding
    w.inputs[r.size] = r.epoch + r.clock_rate * (r.t + ahead)
    for k in range(len(w.drives)):
        drive = w.drives[k]
        # Held inside the present piece, so that a step that ends on a jump sees one side of it alone.
        w.inputs[drive.clock] = min(max(((r.t - drive.cycle_start) + ahead) * drive.speed, drive.low), drive.high)


@native
def load_state(w: Workspace) -> None:
    copy(w.x, w.inputs, len(w.x))
    set_time(w, 0.0)


@inlined
def flow(w: Workspace, out: Array) -> None:
    mode = w.modes[w.run[0].mode]
    call(w, mode.flow, mode.flow_data, out)


@inlined
def watched(w: Workspace) -> tuple[int, int]:
    """The first of the present mode's watchers, and how many there are."""
    r = w.run[0]
    mode = w.modes[r.mode]
    return mode.first, mode.count + (r.section_mode == r.mode)


@inlined
def levels(w: Workspace, out: Array) -> None:
    r = w.run[0]
    mode = w.modes[r.mode]
    if mode.count:
        call(w, mode.levels, mode.levels_data, out)
    if r.section_mode == r.mode:
        height = 0.0
        for i in range(r.size):
            height += w.section[1, i] * (w.inputs[i] - w.section[0, i])
        out[mode.count] = height


@native
def levels_at(w: Workspace, x: Array, out: Array) -> None:
    copy(x, w.inputs, len(w.x))
    levels(w, out)


@native
def is_enabled(w: Workspace, watcher: Any) -> bool:
    """Asked at the state that is in the inputs."""
    if watcher.condition == 0:
        return watcher.kind != Kind.HINT
    call(w, watcher.condition, watcher.condition_data, w.scratch[3])
    return w.scratch[3, 0] != 0


@inlined
def jitter(pattern: int, i: int) -> float:
    return _JITTER[pattern, i % 64]


@native
def gauge_levels(w: Workspace) -> None:
    """Find how far rounding moves each level at x.

    `noise` is for rounding in x as it is now; `blur`, for rounding at the largest that x has been, is how
    near counts as on the surface.
    """
    r = w.run[0]
    first, count = watched(w)
    centre, nudged = w.scratch[2], w.scratch[3]
    load_state(w)
    levels(w, centre)
    for j in range(count):
        w.watchers[first + j].noise = 0.0
        w.watchers[first + j].blur = 0.0
    for trial in range(4):
        is_local = trial < 2
        for i in range(r.size):
            w.inputs[i] = w.x[i] + NUDGE * jitter(trial % 2, i) * (abs(w.x[i]) if is_local else w.magnitude[i])
        set_time(w, 0.0)
        for i in range(r.size, r.size + 1 + len(w.drives)):
            w.inputs[i] *= 1 - NUDGE * jitter(0, i)
        levels(w, nudged)
        for j in range(count):
            watcher = w.watchers[first + j]
            change = abs(nudged[j] - centre[j]) * (ROUNDING / NUDGE)
            if change > watcher.blur:
                watcher.blur = change
            if is_local:
                watcher.noise = watcher.blur
    load_state(w)
