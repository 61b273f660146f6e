"""The native kernel. It calls a model through function pointers, so one compiled copy serves every model."""

import hashlib
import sys
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba

from ..workspace import Workspace
from .calls import OPTIONS
from .loop import advance
from .reference import by_reference

_compiling = threading.Lock()


def load(workspace: Workspace) -> Callable[[Workspace], None]:
    with _compiling:
        dispatcher = _dispatcher()
        if not dispatcher.overloads:
            signature = (numba.typeof(workspace),)
            with numba.core.event.install_listener("numba:run_pass", _Announcer()):
                dispatcher.compile(signature)
        # Calling the one overload directly skips working out the workspace's type on every call.
        return next(iter(dispatcher.overloads.values())).entry_point


class _Announcer(numba.core.event.Listener):
    has_spoken = False

    def on_start(self, event: Any) -> None:
        if not self.has_spoken:
            self.has_spoken = True
            print("hybridosc: compiling its kernel, once for this installation ...", file=sys.stderr, flush=True)

    def on_end(self, event: Any) -> None:
        pass


@cache
def _dispatcher() -> Any:
    here = Path(__file__).parent
    sources = [*sorted(here.glob("*.py")), here.parent / "workspace.py", here.parents[1] / "system" / "watchers.py"]
    digest = hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()

    def entry(workspace: Workspace) -> None:
        # numba's cache watches this file alone, but its key includes what a closure holds.
        if digest:
            advance(by_reference(workspace))

    try:
        return numba.njit(cache=True, nogil=True, **OPTIONS)(entry)
    except RuntimeError:  # neither the installation nor the home folder can be written to
        return numba.njit(nogil=True, **OPTIONS)(entry)
