"""Seeks the orbit of each of XPPAUT's example files, at default settings, and checks it by a plain simulation.

    python benchmarks/xppaut_orbits.py [FOLDER ...]

Without folders it takes the examples of Debian's xppaut package.
"""

import collections
import re
import time
import warnings

import numpy as np
from xppaut_examples import example_files

import hybridosc as ho

CLOSURE = 1e-6  # of each variable's size, after one period at the default tolerance
PHASE = 0.37  # of the period, where the check starts: no switch is there by symmetry
VERDICTS = "rest|escape|chaotic|quasi-periodic|not isolated|depends on the time|pile up|repeats"


def closure(cycle: ho.LimitCycle) -> float:
    """How far a run of one period ends from where it should. It starts once any passing input is over."""
    theta = PHASE * cycle.period
    onset = re.search(r"after t = ([\d.e+-]+),", repr(cycle))
    turns = np.ceil(1.01 * float(onset[1]) / cycle.period) if onset else 0
    start = theta + turns * cycle.period
    path = cycle.automaton.simulate(cycle.period, ho.State(cycle.mode(start), cycle(start)), start_time=start)
    sizes = np.abs(cycle(np.linspace(0, cycle.period, 200))).max(axis=0)
    return float(np.max(np.abs(path.final.x - cycle(start + cycle.period)) / np.maximum(sizes, CLOSURE * sizes.max())))


def main() -> None:
    warnings.simplefilter("ignore", ho.HybridOscWarning)
    counts: collections.Counter[str] = collections.Counter()
    times = {}
    for path in example_files():
        try:
            model = ho.read_xpp(path).without_noise()
        except ho.ModelError:
            continue
        began = time.perf_counter()
        try:
            cycle = ho.Shooting().run(model)
        except ho.HybridOscError as error:
            outcome, detail = f"refused: {next(iter(re.findall(VERDICTS, str(error))), 'other')}", str(error)[:110]
            seconds = time.perf_counter() - began
        else:
            times[path.name] = seconds = time.perf_counter() - began
            outcome = "locked orbit" if cycle.forcing_period else "cycle"
            outcome += "" if (gap := closure(cycle)) < CLOSURE else " THAT DOES NOT CLOSE"
            detail = f"period {cycle.period:.9g}, closes within {gap:.0e}"
        counts[outcome] += 1
        print(f"{path.name:18}{len(model.variables):5}{seconds:7.2f} s  {outcome}; {detail}", flush=True)
    print("", *(f"{count:4} {outcome}" for outcome, count in counts.most_common()), sep="\n")
    slowest = sorted(times, key=times.__getitem__, reverse=True)[:5]
    print("slowest orbits:", ", ".join(f"{name} {times[name]:.1f} s" for name in slowest))


if __name__ == "__main__":
    main()
