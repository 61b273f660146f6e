"""Models as people write them, and the same models for heyoka and for CVODE."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

import hybridosc as ho

TOLERANCE = 1e-10


def smooth(flow: Callable[[Any], Any], start: Any) -> ho.Automaton:
    return ho.Automaton([f"x{k}" for k in range(len(start))], {"m": ho.FunctionMode(flow)}, [], ho.State("m", start))


def axon_rates(x: Any, exp: Any = np.exp, current: float = 10.0) -> list[Any]:
    v, m, h, n = x
    return [
        current - 120 * m**3 * h * (v - 50) - 36 * n**4 * (v + 77) - 0.3 * (v + 54.4),
        0.1 * (v + 40) / (1 - exp(-(v + 40) / 10)) * (1 - m) - 4 * exp(-(v + 65) / 18) * m,
        0.07 * exp(-(v + 65) / 20) * (1 - h) - h / (1 + exp(-(v + 35) / 10)),
        0.01 * (v + 55) / (1 - exp(-(v + 55) / 10)) * (1 - n) - 0.125 * exp(-(v + 65) / 80) * n,
    ]


def axon_with_math(x: Any) -> Any:
    rates = np.zeros(4)
    for k, rate in enumerate(axon_rates(x, math.exp)):
        rates[k] = rate
    return rates


AXON_START = [0.0, 0.5, 0.3, 0.5]

# The compass gait of Goswami, Thuilot and Espiau, with x = (swing, stance, and their rates).
LEG, HIP, A, B, GRAVITY, SLOPE = 5.0, 10.0, 0.5, 0.5, 9.81, 0.0525
GAIT_START = [0.0, 0.0, 2.0, -0.4]


def gait_terms(x: Any, sin: Any, cos: Any) -> tuple[Any, Any]:
    """The mass matrix and the forces."""
    coupling, length = LEG * (A + B) * B, A + B
    across = -coupling * cos(x[1] - x[0])
    twist = coupling * sin(x[1] - x[0])
    mass = [[LEG * B**2, across], [across, (HIP + LEG) * length**2 + LEG * A**2]]
    weight = (HIP * length + LEG * A + LEG * length) * GRAVITY
    return mass, [-twist * x[3] ** 2 - LEG * B * GRAVITY * sin(x[0]), twist * x[2] ** 2 + weight * sin(x[1])]


def gait_flow(x: Any) -> Any:
    mass, forces = gait_terms(x, np.sin, np.cos)
    return np.concatenate([x[2:], np.linalg.solve(np.array(mass), np.array(forces))])


def heel_strike(x: Any) -> Any:
    length, cos = A + B, np.cos(x[0] - x[1])
    before = [[-LEG * A * B, -LEG * A * B + (HIP * length**2 + 2 * LEG * A * length) * cos], [0, -LEG * A * B]]
    after = [
        [LEG * B * (B - length * cos), LEG * length * (length - B * cos) + LEG * A**2 + HIP * length**2],
        [LEG * B**2, -LEG * B * length * cos],
    ]
    return np.concatenate([[x[1], x[0]], np.linalg.solve(np.array(after), np.array(before) @ x[2:])])


def gait() -> ho.Automaton:
    ground = ho.FunctionGuard(lambda x: x[0] + x[1] + 2 * SLOPE, -1, lambda x: x[0] - x[1] > 0.1)
    transitions = [ho.Transition("m", "m", ground, ho.FunctionReset(heel_strike))]
    return ho.Automaton(list("abcd"), {"m": ho.FunctionMode(gait_flow)}, transitions, ho.State("m", GAIT_START))


def _rerun(integrator: Any, start: Any) -> Callable[[float], Any]:
    def run(duration: float) -> Any:
        integrator.time, integrator.state[:] = 0.0, start
        if integrator.with_events:
            integrator.reset_cooldowns()
        integrator.propagate_until(duration)
        return integrator.state.copy()

    return run


def axon_in_heyoka() -> Callable[[float], Any]:
    import heyoka

    x = heyoka.make_vars(*"vmhn")
    equations = list(zip(x, axon_rates(x, heyoka.exp), strict=True))
    return _rerun(heyoka.taylor_adaptive(equations, AXON_START, tol=TOLERANCE), AXON_START)


def gait_in_heyoka() -> Callable[[float], Any]:
    import heyoka

    x = heyoka.make_vars(*"abcd")
    ((p, q), (_, r)), (f, g) = gait_terms(x, heyoka.sin, heyoka.cos)
    rates = [x[2], x[3], (r * f - q * g) / (p * r - q * q), (p * g - q * f) / (p * r - q * q)]

    def land(integrator: Any, _: int) -> bool:
        if integrator.state[0] - integrator.state[1] > 0.1:
            integrator.state[:] = heel_strike(integrator.state)
        return True

    ground = heyoka.t_event(x[0] + x[1] + 2 * SLOPE, callback=land, direction=heyoka.event_direction.negative)
    equations = list(zip(x, rates, strict=True))
    return _rerun(heyoka.taylor_adaptive(equations, GAIT_START, tol=TOLERANCE, t_events=[ground]), GAIT_START)


def oregonator(x: Any) -> list[Any]:
    return [
        77.27 * (x[1] + x[0] * (1 - 8.375e-6 * x[0] - x[1])),
        (x[2] - (1 + x[0]) * x[1]) / 77.27,
        0.161 * (x[0] - x[2]),
    ]


def van_der_pol(x: Any) -> list[Any]:
    return [x[1], 1000 * (1 - x[0] ** 2) * x[1] - x[0]]


def cable(x: Any) -> list[Any]:
    """A FitzHugh-Nagumo cell (x[0] is its recovery, x[1] its voltage) at the head of a finely cut passive cable."""
    v, count = [x[1], *x[1:], x[-1]], len(x) - 1
    rates = [10 * count**2 * (v[k - 1] - 2 * v[k] + v[k + 1]) - 0.1 * v[k] for k in range(1, count + 1)]
    rates[0] = rates[0] + count * (v[1] - v[1] ** 3 / 3 - x[0] + 0.8)
    return [0.08 * (v[1] + 0.7 - 0.8 * x[0]), *rates]


class Cvode:
    """libroadrunner's CVODE on the same flow, which sympy writes out and antimony turns into SBML."""

    def __init__(self, flow: Callable[[Any], Any], start: Any) -> None:
        import antimony
        import roadrunner
        import sympy

        x = sympy.symbols(f"x:{len(start)}")
        lines = [f"{name}' = {rate}; {name} = {value}" for name, rate, value in zip(x, flow(x), start, strict=True)]
        antimony.loadAntimonyString("\n".join(lines).replace("**", "^"))
        self._names, self._runner = (
            list(map(str, x)),
            roadrunner.RoadRunner(antimony.getSBMLString(antimony.getMainModuleName())),
        )
        self._runner.integrator.maximum_num_steps = 10**8

    def __call__(self, duration: float, tolerance: float) -> Any:
        runner = self._runner
        runner.integrator.relative_tolerance = runner.integrator.absolute_tolerance = tolerance
        runner.reset()
        return np.array(runner.simulate(0, duration, 2, self._names))[-1]
