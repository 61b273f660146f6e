"""Times six everyday models against the fastest peer for each, and the analyses of stiff ones."""

import importlib.util
import statistics
from collections.abc import Callable
from functools import partial
from typing import Any

import everyday
import numpy as np
from everyday import TOLERANCE, smooth
from scipy.integrate import solve_ivp
from timing import report, report_cost, seconds, side_by_side

import hybridosc as ho

# The flow, the start, and a time of about one period that ends in a slow stretch.
STIFF = {
    "Oregonator": (everyday.oregonator, [1.0, 2.0, 3.0], 302.858),
    "van der Pol, mu = 1000": (everyday.van_der_pol, [2.0, 0.0], 1700.0),
    "stiff cable of 41 variables": (everyday.cable, [0.0] + [1.0] * 40, 50.0),
}
PERIODS = 100  # of a stiff model, in a timed run


def final(automaton: ho.Automaton, duration: float) -> Any:
    return automaton.simulate(duration, dense=False).final.x


def ratio(name: str, ours: Callable[[], object], theirs: Callable[[], object]) -> float:
    own, peer = side_by_side([ours, theirs], 5)
    report(f"{name}: {own:.3f} s, over the peer's {peer:.3f} s", own / peer)
    return own / peer


def with_heyoka() -> list[float]:
    axon, ratios = everyday.axon_in_heyoka(), []
    for name, automaton, peer, duration in (
        ("Hodgkin-Huxley in NumPy", smooth(everyday.axon_rates, everyday.AXON_START), axon, 50_000.0),
        ("the same with math and np.zeros", smooth(everyday.axon_with_math, everyday.AXON_START), axon, 50_000.0),
        ("compass gait with np.linalg.solve", everyday.gait(), everyday.gait_in_heyoka(), 5000.0),
    ):
        ratios.append(ratio(name, partial(final, automaton, duration), partial(peer, duration)))
        gap = np.abs(final(automaton, duration / 500) - peer(duration / 500)).max()
        report("  distance from heyoka's state after a 500th of that", gap, most=1e-6)
    return ratios


def with_cvode() -> list[float]:
    ratios = []
    for name, (flow, start, period) in STIFF.items():
        automaton, peer = smooth(flow, start), everyday.Cvode(flow, start)
        exact = solve_ivp(lambda t, x, flow=flow: flow(x), (0, period), start, "Radau", rtol=1e-12, atol=1e-13).y[:, -1]

        def error(x: Any, exact: Any = exact) -> float:
            return np.abs(x - exact).max() / np.abs(exact).max()

        # CVODE gets the loosest tolerance at which it is as accurate; but none tighter than ours, if it stays behind.
        own = error(final(automaton, period))
        tolerance = next((loose for loose in (1e-7, 1e-8, 1e-9) if error(peer(period, loose)) <= own), TOLERANCE)
        ratios.append(
            ratio(name, partial(final, automaton, PERIODS * period), partial(peer, PERIODS * period, tolerance))
        )
        report("  our error after one period, against SciPy's Radau", own)
        report(f"  CVODE's, at a tolerance of {tolerance:g}", error(peer(period, tolerance)))
    flow, start, period = STIFF["Oregonator"]
    one_period = seconds(partial(everyday.Cvode(flow, start), PERIODS * period, TOLERANCE)) / PERIODS
    whole = seconds(partial(analyse, smooth(flow, start)), 5)
    report(
        f"Oregonator: cycle, multipliers and adjoint, {whole:.3f} s, in CVODE's periods", whole / one_period, most=100
    )
    return ratios


def analyse(automaton: ho.Automaton) -> None:
    (ho.LinearStability() | ho.AdjointPRC()).run(automaton)


def six_models() -> None:
    if not all(map(importlib.util.find_spec, ("heyoka", "roadrunner", "antimony", "sympy"))):
        print("the six models need heyoka, libroadrunner, antimony and sympy; heyoka has wheels for Linux alone")
        return
    ratios = with_heyoka() + with_cvode()
    report("the six models: geometric mean", statistics.geometric_mean(ratios), most=1)
    report("  the largest", max(ratios), most=2.5)


def stiff_analyses() -> None:
    for size in (10, 100):
        automaton = smooth(everyday.cable, [0.0] + [1.0] * (size - 1))
        report_cost(f"stiff cable of {size}: cycle, multipliers and adjoint", partial(analyse, automaton))


if __name__ == "__main__":
    six_models()
    stiff_analyses()
