"""How the benchmarks time work and print a row."""

import time
import tracemalloc
from collections.abc import Callable


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    return side_by_side([work], repeats)[0]


def side_by_side(works: list[Callable[[], object]], repeats: int = 7) -> list[float]:
    """The best time of each. They take turns, so that a slow spell of the machine falls on all alike."""
    best = [float("inf")] * len(works)
    for _ in range(repeats):
        for k, work in enumerate(works):
            began = time.perf_counter()
            work()
            best[k] = min(best[k], time.perf_counter() - began)
    return best


def report(what: str, value: float, least: float | None = None, most: float | None = None) -> None:
    verdict = ""
    if least is not None or most is not None:
        is_met = (least is None or value >= least) and (most is None or value <= most)
        verdict = f"{'met' if is_met else 'MISSED'}: {f'at least {least:g}' if least else f'at most {most:g}'}"
    print(f"{what:66}{value:10.3g}  {verdict}", flush=True)


def report_cost(what: str, work: Callable[[], object]) -> None:
    report(f"{what}, s", seconds(work))
    tracemalloc.start()
    work()
    report("  peak memory, MB", tracemalloc.get_traced_memory()[1] / 1e6)
    tracemalloc.stop()
