"""The phase equations of large networks: the time that they take, and their error at the default tolerance."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.sparse import csr_array, eye_array
from timing import report

import hybridosc as ho

INPUTS, PERIODS, STRENGTH = 10, 100, 0.01
CASES = {
    "smooth H": ("stuart_landau", lambda own, other: other - own),
    "H with a corner": ("leaky_integrate_and_fire", lambda own, other: other - own),
    "pulses": ("leaky_integrate_and_fire", ho.Pulse([1.0])),
}


def timed(what: str, work: Callable[[], ho.Result], most: float | None = None) -> ho.Result:
    began = time.process_time()
    result = work()
    report(f"{what}, s of one core", time.process_time() - began, most=most)
    return result


def random_inputs(size: int) -> csr_array:
    senders = np.random.default_rng(0).integers(size, size=size * INPUTS)
    return csr_array((np.ones(len(senders)), (np.repeat(np.arange(size), INPUTS), senders)), (size, size))


def simulations() -> None:
    for case, (name, coupling) in CASES.items():
        unit = ho.AdjointPRC().run(ho.load_model(name))
        period = unit.cycle.period
        for size in (10, 10_000):
            network = ho.Network(random_inputs(size), coupling, STRENGTH).run(unit)
            simulate = partial(network.simulate, PERIODS * period, np.random.default_rng(1).uniform(0, period, size))
            run = timed(f"{case}, {size:,} units" + ", with any compiling" * (size == 10), simulate, most=10)
            if not isinstance(coupling, ho.Pulse):
                errors = (run.phases - simulate(tolerance=1e-10, firings=False).phases) / period
                report("  largest error in a phase, in periods", np.abs(errors).max())
                report("  root mean square of the errors", np.sqrt(np.mean(errors**2)))


def patterns() -> None:
    name, coupling = CASES["smooth H"]
    unit = ho.AdjointPRC().run(ho.load_model(name))
    for size in (100, 1000, 2000):
        one_way = eye_array(size, k=1) + eye_array(size, k=1 - size)
        network, wave = ho.Network(one_way + one_way.T, coupling, STRENGTH).run(unit), np.arange(size) / size
        timed(f"a wave on a ring of {size:,}, from the exact phases", partial(network.locked, wave))
        timed("  from a rough guess", partial(network.locked, wave + np.random.default_rng(2).normal(0, 0.01, size)))


if __name__ == "__main__":
    simulations()
    patterns()
