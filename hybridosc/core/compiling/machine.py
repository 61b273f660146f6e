"""Compiles code with LLVM, and keeps what was compiled lately."""

import ctypes
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np

from ..arrays import Array
from .code import Code
from .loop_statements import LoopWriter
from .loops import find_loops
from .modules import loop_modules, modules
from .statements import Statement, tangent_statements, value_statements
from .tangents import LANES, Sparsity, plan_tangents, without_cancellation

_OVER = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3, *[ctypes.c_int64] * 2)
_MOST_OPTIMISED = 25  # modules. Beyond that, optimising would take seconds, to make the code at best twice as fast
_OPTIMISATION = 2  # LLVM's usual level, as in -O2
_LONG = 1000  # instructions. Fewer compile in a tenth of a second, and run best as they stand
_SHRINKAGE = 3  # by which loops must shorten the code, to pay for their tables. Each has a few operations at least
_KEPT = 256  # compiled functions: those of some dozens of models
_WORK_PER_CALL = 20_000  # rows times modules: some tens of milliseconds, after which Ctrl-C is seen


class Machine:
    """Machine code that writes `length` numbers for a row. `at` and `over` are addresses, as in `modules`.

    A row costs as much `work` as so many modules. The code may point into the `tables`.
    """

    def __init__(self, texts: list[str], at: str, length: int, work: int, tables: Sequence[Array] = ()) -> None:
        llvm, options = _llvm()
        target = llvm.Target.from_default_triple().create_target_machine(
            opt=_OPTIMISATION if len(texts) <= _MOST_OPTIMISED else 0, **options
        )
        # The engine owns the code, and needs its context for as long as it lives.
        context = llvm.create_context()
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly("", context), target)
        for text in texts:
            self._engine.add_module(llvm.parse_assembly(text, context))
            self._engine.finalize_object()
        self.at, self.over = (self._engine.get_function_address(name) for name in (at, "over"))
        self.length, self._tables = length, tables
        self._call, self._batch = _OVER(self.over), max(1, _WORK_PER_CALL // work)

    def __call__(self, rows: Array, data: Array) -> Array:
        """The outputs for each row. `data` holds the parameters and tables, as `extract` gives them."""
        rows, out = np.ascontiguousarray(rows, dtype=float), np.empty((len(rows), self.length))
        for first in range(0, len(rows), self._batch):
            batch = rows[first : first + self._batch]
            self._call(out[first:].ctypes.data, batch.ctypes.data, data.ctypes.data, *batch.shape)
        return out


@cache
def _llvm() -> tuple[Any, dict[str, Any]]:
    """LLVM, made ready on first use, and the options for this processor."""
    import llvmlite.binding as llvm  # it takes a while to load

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on every processor
        features = ""
    return llvm, {"cpu": llvm.get_host_cpu_name(), "features": features, "jit": True}


# The code is the key and its numbers are arguments, so nothing kept can go stale.
@lru_cache(maxsize=_KEPT)
def compile_values(code: Code) -> Machine:
    return _in_loops(code) or _in_line(value_statements(*code.rebuilt()), 1, len(code.outputs))


def _in_line(statements: Iterable[Statement], passes: int, length: int) -> Machine:
    texts, at = modules(statements, passes, length)
    return Machine(texts, at, passes * length, passes * len(texts))


def _in_loops(code: Code) -> Machine | None:
    """None unless the code is long, and repeats itself enough."""
    if len(code.instructions) < _LONG or any(operation == "placed" for operation, _ in code.instructions):
        return None
    loops, kept = find_loops(code)
    if len(loops) * _SHRINKAGE**2 > len(code.instructions):
        return None
    written = [LoopWriter(loop, number) for number, loop in enumerate(loops)]
    if sum(loop.length for loop in written) * _SHRINKAGE > len(code.instructions):
        return None
    texts, at = loop_modules(written, kept, len(code.outputs))
    return Machine(texts, at, len(code.outputs), len(code.instructions) // _LONG, [loop.table for loop in written])


@lru_cache(maxsize=_KEPT)
def compile_jacobian(code: Code, variables: int) -> tuple[Machine, Sparsity]:
    """Code for the derivatives by the first `variables` inputs, and where in its output each one stands."""
    graph, outputs = code.rebuilt()
    outputs = without_cancellation(graph, outputs)
    tangents = plan_tangents(graph, outputs, variables)
    machine = _in_line(tangent_statements(graph, outputs, tangents), tangents.passes, LANES * len(outputs))
    return machine, tangents.sparsity
