"""Compiles the kernel's entry points when they are first needed, and keeps them on disk."""

import contextlib
import ctypes
import hashlib
import importlib
import sys
import threading
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

# By the name of an entry point: its module, and what to call it while it compiles.
_ENTRIES = {
    "advance": ("loop", "kernel"),
    "implicit_step": ("implicit", "stepper for stiff models"),
    "carry": ("sweep", "kernel for derivatives"),
}
_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_void_p)  # ctypes lets go of the interpreter's lock for the call
_compiling = threading.Lock()


def address_of(name: str) -> int:
    with _compiling:
        return _compiled(name).address


def entry_point(name: str) -> Callable[[int], None]:
    """A function of a struct's address."""
    return _SIGNATURE(address_of(name))


@cache
def _compiled(name: str) -> Any:
    import numba.core.ccallback  # it takes a while to import

    here, (module_name, title) = Path(__file__).parent, _ENTRIES[name]
    sources = [*sorted(here.glob("*.py")), here.parent / "system" / "watchers.py"]
    digest = hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()

    class Announcer(numba.core.event.Listener):
        has_spoken = False

        def on_start(self, event: Any) -> None:
            if not self.has_spoken and sys.stderr is not None:
                self.has_spoken = True
                print(f"hybridosc: compiling its {title}, once for this installation ...", file=sys.stderr, flush=True)

        def on_end(self, event: Any) -> None:
            pass

    with _own_settings(numba.config), numba.core.event.install_listener("numba:run_pass", Announcer()):
        from .access import StructType
        from .compiler import OPTIONS

        function = getattr(importlib.import_module(f".{module_name}", __package__), name)
        signature = numba.void(StructType(function.__annotations__["w"]))
        entry = numba.core.ccallback.CFunc(function, (signature.args, signature.return_type), {}, dict(OPTIONS))
        with contextlib.suppress(RuntimeError):  # no folder can be written to
            entry._cache = _cache_of(function, digest)
        entry.compile()
        return entry


def _cache_of(function: Callable[..., None], digest: str) -> Any:
    """numba's own cache watches the function's file alone, and would fall back on a folder inside the package.

    One there outlives an uninstall, and then imports as an empty package.
    """
    from numba.core import caching

    class Cache(caching.FunctionCache):
        def _index_key(self, signature: Any, codegen: Any) -> Any:
            return digest, codegen.magic_tuple()

    cache = Cache(function)
    if Path(cache.cache_path).is_relative_to(Path(__file__).parent):
        raise RuntimeError("no folder for the cache")
    return cache


@contextlib.contextmanager
def _own_settings(config: Any) -> Iterator[None]:
    """Compile even under NUMBA_DISABLE_JIT, which is meant for the user's own code, and cache in the user's folder."""
    from numba.misc.appdirs import user_cache_dir

    config.reload_config()
    users = config.DISABLE_JIT, config.CACHE_DIR
    config.DISABLE_JIT, config.CACHE_DIR = False, config.CACHE_DIR or user_cache_dir("hybridosc", False)
    try:
        yield
    finally:
        config.DISABLE_JIT, config.CACHE_DIR = users
