"""The forced walker three times: as a user's subclasses, for solve_ivp, and for heyoka."""

import math
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

import hybridosc as ho

SLOPE, CLEARANCE, TOLERANCE = 0.009, 0.1, 1e-10
AMPLITUDE, STRENGTH, PERIOD = 1.7801579722, 0.00253, 1.0005 * 3.88246375285138
START = [0.009, -0.0586911377656, -0.0009628998606, -0.3432179645433]


def rates(x: Any, sin: Any, cos: Any) -> list[Any]:
    fall = sin(x[0] - SLOPE)
    return [x[1], fall, x[3], fall + (x[1] ** 2 - cos(x[0] - SLOPE)) * sin(x[2])]


def strike(x: Any) -> list[Any]:
    kept = np.cos(2 * x[0])
    return [-x[0], x[1] * kept, -2 * x[0], x[1] * kept * (1 - kept)]


class Swing(ho.Mode):
    def flow(self, x: Any) -> Any:
        return rates(x, np.sin, np.cos)


class Ground(ho.Guard):
    direction = -1

    def level(self, x: Any) -> Any:
        return 2 * x[0] - x[2]

    def enabled(self, x: Any) -> Any:
        return x[2] < -CLEARANCE


class Swap(ho.Reset):
    def apply(self, x: Any) -> Any:
        return strike(x)


class Torque(ho.Forcing):
    def value(self, t: float, mode: str, x: Any) -> Any:
        return [0, AMPLITUDE * np.exp(-0.5 * t) * np.sin(4 * np.pi * t), 0, 0]


def forced_walker() -> ho.Automaton:
    transitions = [ho.Transition("swing", "swing", Ground(), Swap())]
    walker = ho.Automaton(["a", "b", "c", "d"], {"swing": Swing()}, transitions, ho.State("swing", START))
    return walker.forced(Torque(), STRENGTH, PERIOD)


def with_hybridosc(periods: int) -> np.ndarray:
    return forced_walker().simulate(periods * PERIOD, dense=False, tolerance=TOLERANCE).final.x


def with_solve_ivp(periods: int) -> np.ndarray:
    def flow(t: float, x: np.ndarray) -> list[float]:
        free = rates(x, math.sin, math.cos)
        free[1] += STRENGTH * AMPLITUDE * math.exp(-0.5 * t / PERIOD) * math.sin(4 * math.pi * t / PERIOD)
        return free

    def ground(t: float, x: np.ndarray) -> float:
        return 2 * x[0] - x[2] if x[2] < -CLEARANCE else 1.0

    ground.terminal, ground.direction = True, -1
    x = np.array(START)
    for _ in range(periods):
        t = 0.0
        while t < PERIOD:
            run = solve_ivp(flow, (t, PERIOD), x, "DOP853", events=ground, rtol=TOLERANCE, atol=TOLERANCE)
            t, x = run.t[-1], np.array(strike(run.y[:, -1])) if run.status == 1 else run.y[:, -1]
    return x


class Heyoka:
    """Compiled when it is made, so that calling it times the integration alone. With `lanes`, its batch mode."""

    def __init__(self, lanes: int = 0) -> None:
        import heyoka

        x = heyoka.make_vars("a", "b", "c", "d")
        flow, clock = rates(x, heyoka.sin, heyoka.cos), heyoka.time / PERIOD
        flow[1] += STRENGTH * AMPLITUDE * heyoka.exp(-0.5 * clock) * heyoka.sin(4 * math.pi * clock)

        def land(integrator: Any, _: int, *lane: int) -> bool:
            state = integrator.state[:, lane[0]] if lane else integrator.state
            if state[2] < -CLEARANCE:
                state[:] = strike(state)
            return True

        self.lanes, self.start = lanes, np.tile(START, (lanes, 1)).T.copy() if lanes else np.array(START)
        event, integrator = (
            (heyoka.t_event_batch, heyoka.taylor_adaptive_batch) if lanes else (heyoka.t_event, heyoka.taylor_adaptive)
        )
        ground = event(2 * x[0] - x[2], callback=land, direction=heyoka.event_direction.negative)
        self.integrator = integrator(list(zip(x, flow, strict=True)), self.start, tol=TOLERANCE, t_events=[ground])

    def __call__(self, periods: int) -> np.ndarray:
        self.integrator.state[:] = self.start
        self.integrator.reset_cooldowns()
        for _ in range(periods):
            if self.lanes:
                self.integrator.set_time(0.0)
            else:
                self.integrator.time = 0.0
            self.integrator.propagate_until(PERIOD)
        return self.integrator.state.copy()
