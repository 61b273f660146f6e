"""Time and peak memory of full networks: Izhikevich neurons with ten inputs each, for ten periods, set-up included.

Each case runs in a process of its own, so that nothing but the kernel is compiled beforehand.
It needs Linux, whose peak memory is in kilobytes.
"""

import resource
import subprocess
import sys
import time

import numpy as np
from attrs import evolve
from scipy.sparse import csr_array

import hybridosc as ho

INPUTS, PERIODS = 10, 10
COUPLINGS = {"pulses": (ho.Pulse([1, 0]), 0.1), "gap junctions": (lambda own, other: [other[0] - own[0], 0], 0.001)}


def measure(count: int, kind: str, dense: bool) -> str:
    random = np.random.default_rng(1)
    neuron = ho.load_model("izhikevich")
    cycle = ho.Shooting().run(neuron)
    units = [evolve(neuron, initial=cycle.state(phase)) for phase in random.uniform(0, cycle.period, count)]
    senders = np.concatenate([random.choice(count, INPUTS, replace=False) for _ in range(count)])
    weights = csr_array((np.ones(len(senders)), (np.repeat(np.arange(count), INPUTS), senders)), (count, count))
    began = time.perf_counter()
    path = ho.coupled_network(units, weights, *COUPLINGS[kind]).simulate(PERIODS * cycle.period, dense=dense)
    seconds, megabytes = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    case = kind + ", with a dense path" * dense
    return f"| {count:,} | {case} | {len(path.events):,} | {seconds:.2f} s | {megabytes:.0f} MB |"


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(measure(int(sys.argv[1]), sys.argv[2], "dense" in sys.argv))
    else:
        print("| units | coupling | spikes | time | peak memory |\n|---|---|---|---|---|", flush=True)
        cases = [(count, kind) for count in ("10", "100", "1000") for kind in COUPLINGS]
        for case in (*cases, *(("1000", kind, "dense") for kind in COUPLINGS)):
            subprocess.run([sys.executable, __file__, *case], check=True)
