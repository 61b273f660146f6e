"""Spreads independent runs over cores, or over any executor, with a progress bar."""

import itertools
import pickle
import sys
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from functools import partial
from typing import Any, TypeVar

import cloudpickle
import numpy as np

from ..errors import SettingError
from ..system.system import ChangedInTransit, System
from .run import cancellation

Outcome = TypeVar("Outcome")

_BAR_DELAY = 1.0  # seconds
_WORTH_PROCESSES = 8.0  # seconds of work; starting them takes about two


def progress_bar(total: int, description: str, is_wanted: bool = True) -> Any:
    """Shown on a terminal alone, and only once the work has taken a second."""
    from tqdm import tqdm

    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    return tqdm(
        total=total,
        desc=description,
        disable=None if is_wanted and sys.stderr is not None else True,
        delay=_BAR_DELAY,
        leave=False,
        bar_format=layout,
    )


def map_members(
    work: Callable[[Any], Sequence[Outcome]], members: Any, system: System, executor: Executor | None, description: str
) -> list[Outcome]:
    """Join `work(batch)` over batches of `members`. A member's outcome must not depend on its batch."""
    import loky

    if executor is not None and not hasattr(executor, "submit"):
        raise SettingError(f"executor must be a concurrent.futures.Executor, not {executor!r}")
    cores = loky.cpu_count()
    ends = np.linspace(0, len(members), min(len(members), 8 * cores) + 1).astype(int)
    batches = [members[first:end] for first, end in itertools.pairwise(ends)]
    with progress_bar(len(batches), description) as bar:
        if executor is not None:
            outcomes = _submit(work, batches, executor, bar)
        elif system.is_traced and system.engine != "scipy" and len(batches) > 1:
            with ThreadPoolExecutor(cores) as threads:  # the kernel lets go of the interpreter's lock
                outcomes = _submit(work, batches, threads, bar)
        else:
            outcomes = _here_or_in_processes(work, batches, cores, bar)
    return [outcome for batch in outcomes for outcome in batch]


def _here_or_in_processes(work: Callable[[Any], Any], batches: list[Any], cores: int, bar: Any) -> list[Any]:
    import loky

    outcomes: list[Any] = []
    began, may_leave = time.perf_counter(), cores > 1
    for done, batch in enumerate(batches):
        left = len(batches) - done
        if may_leave and done and left > 1 and (time.perf_counter() - began) * left / done > _WORTH_PROCESSES:
            pool = loky.ProcessPoolExecutor(cores)
            try:
                return outcomes + _submit(work, batches[done:], pool, bar)
            except (ChangedInTransit, _CannotTravel):
                may_leave = False
            finally:
                pool.shutdown(wait=False, kill_workers=True)
        outcomes.append(work(batch))
        bar.update()
    return outcomes


class _CannotTravel(SettingError):
    pass


def _submit(work: Callable[[Any], Any], batches: list[Any], executor: Executor, bar: Any) -> list[Any]:
    cancelled = threading.Event()
    if isinstance(executor, ThreadPoolExecutor):
        task = partial(_on_thread, work, cancelled)
    else:
        try:
            task = partial(_elsewhere, cloudpickle.dumps(work))
        except (pickle.PicklingError, TypeError, ValueError) as error:
            raise _CannotTravel(f"the model cannot be sent to another process: {error}") from error
    futures: list[Future] = []
    try:
        futures.extend(executor.submit(task, batch) for batch in batches)
        waiting = set(futures)
        while waiting:
            done, waiting = wait(waiting, timeout=0.1, return_when="FIRST_COMPLETED")
            for future in done:
                future.result()
            bar.update(len(done))
        return [future.result() for future in futures]
    finally:
        cancelled.set()
        for future in futures:
            future.cancel()


def _on_thread(work: Callable[[Any], Any], cancelled: threading.Event, batch: Any) -> Any:
    token = cancellation.set(cancelled)
    try:
        return work(batch)
    finally:
        cancellation.reset(token)


def _elsewhere(payload: bytes, batch: Any) -> Any:
    try:
        work = pickle.loads(payload)
    except (ImportError, AttributeError) as error:
        raise _CannotTravel(f"a worker process cannot import the model: {error}") from error
    return work(batch)
