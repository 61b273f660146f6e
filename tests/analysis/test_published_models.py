"""Published oscillators that the package does not ship, written as a user would, at default settings."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hybridosc as ho
from oscillators import assert_direct_matches_adjoint, guard, model, switched


def hodgkin_huxley(x):
    v, m, h, n = x
    return [
        10 - 120 * m**3 * h * (v - 50) - 36 * n**4 * (v + 77) - 0.3 * (v + 54.4),
        0.1 * (v + 40) / (1 - np.exp(-(v + 40) / 10)) * (1 - m) - 4 * np.exp(-(v + 65) / 18) * m,
        0.07 * np.exp(-(v + 65) / 20) * (1 - h) - h / (1 + np.exp(-(v + 35) / 10)),
        0.01 * (v + 55) / (1 - np.exp(-(v + 55) / 10)) * (1 - n) - 0.125 * np.exp(-(v + 65) / 80) * n,
    ]


def hindmarsh_rose(x):
    return [x[1] - x[0] ** 3 + 3 * x[0] ** 2 - x[2] + 2, 1 - 5 * x[0] ** 2 - x[1], 0.001 * (4 * (x[0] + 1.6) - x[2])]


def matsuoka(x):
    output = np.maximum(x[:2], 0)
    return [*(1 - x[:2] - 2.5 * x[2:] - 2.5 * output[::-1]), *((output - x[2:]) / 12)]


def oregonator(x):
    return [
        77.27 * (x[1] + x[0] * (1 - 8.375e-6 * x[0] - x[1])),
        (x[2] - (1 + x[0]) * x[1]) / 77.27,
        0.161 * (x[0] - x[2]),
    ]


def compass_gait():
    """Goswami, Thuilot and Espiau's walker on a slope of 3°, with its mass matrix. x is (swing, stance, rates)."""
    leg, hip, half, slope = 5.0, 10.0, 0.5, math.radians(3)

    def flow(x):
        cos, sin = np.cos(x[1] - x[0]), np.sin(x[1] - x[0])
        mass = [[leg * half**2, -leg * half * cos], [-leg * half * cos, hip + leg + leg * half**2]]
        forces = [
            -leg * half * (sin * x[3] ** 2 + 9.81 * np.sin(x[0])),
            leg * half * sin * x[2] ** 2 + (hip + leg * half + leg) * 9.81 * np.sin(x[1]),
        ]
        return [x[2], x[3], *np.linalg.solve(mass, forces)]

    def strike(x):
        cos, own = np.cos(x[1] - x[0]), leg * half**2
        before = np.array([[-own, -own + (hip + 2 * leg * half) * cos], [0, -own]])
        after = [[own - leg * half * cos, leg - leg * half * cos + own + hip], [own, -leg * half * cos]]
        return [x[1], x[0], *np.linalg.solve(after, before @ x[2:])]

    return model(
        flow, [0, 0, 2, -0.4], (guard(lambda x: x[0] + x[1] + 2 * slope, -1, lambda x: x[0] > x[1] + 0.1), strike)
    )


def hopper():
    """A vertical hopper after Raibert, whose spring stiffens at the bottom of the stance. x is (height, speed)."""
    return switched(
        {
            "flight": lambda x: [x[1], -9.81],
            "compression": lambda x: [x[1], 200 * (1 - x[0]) - 2 * x[1] - 9.81],
            "thrust": lambda x: [x[1], 200 * (1 - x[0]) - 2 * x[1] - 9.81 + 30],
        },
        [1.5, 0],
        ("flight", "compression", guard(lambda x: x[0] - 1, -1)),
        ("compression", "thrust", guard(lambda x: x[1], +1)),
        ("thrust", "flight", guard(lambda x: x[0] - 1, +1)),
    )


def resonate_and_fire():
    """Izhikevich's linear neuron, which rings before it fires."""
    return model(
        lambda x: [-x[0] - 10 * x[1] + 11, 10 * x[0] - x[1]],
        [0, 0],
        (guard(lambda x: x[1] - 1, +1), lambda x: [0.0, -0.5]),
    )


def follow_with_scipy(automaton, state, duration):
    """An independent run, with solve_ivp's own events."""
    mode, x, t = state.mode, state.x, 0.0
    while True:
        exits = [transition for transition in automaton.transitions if transition.source == mode]
        events = [lambda t, x, g=transition.guard: g.level(x) if g.enabled(x) else -g.direction for transition in exits]
        for event, transition in zip(events, exits, strict=True):
            event.terminal, event.direction = True, transition.guard.direction
        flow = automaton.modes[mode].flow
        run = solve_ivp(lambda t, x, f=flow: f(x), (t, duration), x, "LSODA", events=events, rtol=1e-12, atol=1e-13)
        t, x = run.t[-1], run.y[:, -1]
        if run.status != 1:
            return x
        fired = next(transition for transition, times in zip(exits, run.t_events, strict=True) if len(times))
        mode, x = fired.target, np.array(fired.reset.apply(x)) if fired.reset else x


@pytest.mark.parametrize(
    "automaton",
    [
        model(hodgkin_huxley, [-65, 0.05, 0.6, 0.32]),
        model(hindmarsh_rose, [0, 0, 0]),
        model(matsuoka, [0.1, 0, 0, 0]),
        compass_gait(),
        hopper(),
        resonate_and_fire(),
    ],
    ids=["Hodgkin-Huxley", "Hindmarsh-Rose", "Matsuoka", "compass gait", "hopper", "resonate-and-fire"],
)
def test_the_cycle_closes_under_scipy_and_kicks_agree_with_the_adjoint(automaton):
    cycle = ho.Shooting().run(automaton)
    start = cycle.state(0.7 * cycle.period)
    assert follow_with_scipy(automaton, start, cycle.period) == pytest.approx(start.x, rel=1e-6, abs=1e-7)
    assert_direct_matches_adjoint(cycle, 1e-4)


def test_the_oregonator():
    cycle = ho.Shooting().run(model(oregonator, [1, 2, 3]))
    start = cycle.state(150.0)
    assert follow_with_scipy(cycle.automaton, start, cycle.period) == pytest.approx(start.x, rel=1e-7)
    assert (cycle.engine.name, "stiff" in cycle.engine.reason) == ("native", True)
    assert_direct_matches_adjoint(cycle, phases=[100.0])


def test_van_der_pol_in_relaxation():
    mu = 1000
    dorodnitsyn = (3 - 2 * math.log(2)) * mu + 3 * 2.338107 * mu ** (-1 / 3) - (2 / 3 * math.log(mu) + 1.3232) / mu
    cycle = ho.Shooting().run(model(lambda x: [x[1], mu * (1 - x[0] ** 2) * x[1] - x[0]], [2, 0]))
    assert cycle.period == pytest.approx(dorodnitsyn, abs=1e-4)
    # On the slow branch, x' = x / (mu (1 - x²)).
    prc, x = ho.AdjointPRC().run(cycle), cycle(300.0)[0]
    assert prc(300.0)[0] == pytest.approx(mu * (1 - x**2) / x, rel=1e-4)
