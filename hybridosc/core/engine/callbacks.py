"""Gives the kernel a pointer to each function: to machine code, or back into Python."""

import ctypes
from collections.abc import Generator
from typing import Any

import numpy as np

from ..arrays import Array
from ..system.functions import DOMAIN_ERRORS, Function, PlainFunction, TracedFunction
from .workspace import Status, Workspace

# The kernel passes (out, inputs, data). The inputs are always the workspace's, so only `out` is declared.
_CALLBACK = ctypes.CFUNCTYPE(None, ctypes.c_void_p)


class Pointers:
    """Keeps alive what the pointers point to, and holds what a callback raised."""

    def __init__(self, workspace: Workspace) -> None:
        self.raised: BaseException | None = None
        self.domain_error: Exception | None = None
        self._workspace = workspace
        self._alive: list[Any] = []

    def __call__(self, function: Function | None) -> tuple[int, int]:
        if function is None or not function.size:
            return 0, 0
        if isinstance(function, TracedFunction):
            callback, data = function.compiled.as_ctypes()
        else:
            assert isinstance(function, PlainFunction)
            server = self._serve(function)
            next(server)
            callback, data = _CALLBACK(server.send), ctypes.c_void_p(0)
        self._alive.append(callback)
        return ctypes.cast(callback, ctypes.c_void_p).value or 0, data.value or 0

    def _serve(self, function: PlainFunction) -> Generator[None, int, None]:
        # A generator resumes inside its `try`. A function would not, and ctypes would swallow a Ctrl-C
        # that arrived on its first line.
        views: dict[int, Array] = {}
        call, inputs = function.call, self._workspace.inputs

        def view(address: int) -> Array:
            return views.setdefault(address, np.asarray((ctypes.c_double * function.size).from_address(address)))

        while True:
            try:
                while True:
                    address = yield
                    out = views[address] if address in views else view(address)
                    try:
                        out[:] = call(inputs) if self.raised is None else np.nan
                    except DOMAIN_ERRORS as error:  # perhaps only a trial step went past a guard
                        out[:], self.domain_error = np.nan, error
            except GeneratorExit:
                return
            except BaseException as error:
                self.raised = error
                self._workspace.run["status"] = Status.RAISED
