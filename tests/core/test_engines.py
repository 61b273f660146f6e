import math

import numpy as np
import pytest
from scipy import special
from scipy.integrate import solve_ivp

import hybridosc as ho
from oscillators import guard, leaky, model

MATRIX = np.array([[-1.0, 2.0], [-2.0, -0.5]])


def filled(x):
    rates = np.zeros(2)
    rates[0], rates[1] = x[1], -x[0]
    return rates


def updated_in_place(x):
    rates = np.zeros_like(x)
    rates += x[::-1]
    rates[1] *= -1
    return rates


def two_faced(x):
    return -x if x.dtype == float else x


@pytest.mark.parametrize(
    ("flow", "engine"),
    [
        (lambda x: MATRIX @ x, "native"),
        (lambda x: np.dot(MATRIX, np.tanh(x)), "native"),
        (lambda x: np.roll(x, 1) * [1, -1] - x * np.sum(x**2), "native"),
        (lambda x: -x / np.linalg.norm(x) ** 0.3 + np.mean(x), "native"),
        (lambda x: [np.arctan2(x[1], 2 + x[0]), -np.expm1(x[0]) - np.log1p(x[1] ** 2)], "native"),
        (lambda x: [special.erf(x[1]), -special.expit(x[0]) + np.hypot(*x) - 1], "native"),
        (lambda x: np.clip(MATRIX @ x, -0.5, 0.7) - 0.1 * np.abs(x) + np.maximum(x, 0) - np.max(x), "native"),
        (lambda x: [x[1], -np.sign(x[0])], "native"),
        (lambda x: [x[1], 1.0 if x[0] < 0 else -2.0 if x[1] > -0.5 and x[0] > 0.2 else -0.5], "native"),
        (lambda x: [1.0, x[0] % 0.7 + np.floor(3 * x[0]) - x[1]], "native"),
        (lambda x: [-1.0, np.ceil(x[0]) + ((x[0] > -1) & (x[0] < 0)) - x[1]], "native"),
        (lambda x: np.where(x > 0.4, 1.0, 2.0) * x[::-1] * [1, -1], "native"),
        (lambda x: np.concatenate([x[1:], np.polyval([-1, 0, 0, 0], x[:1])]), "native"),
        (lambda x: [1.0, np.sum(x > 1.8) + ((x[0] > 2) * (x[0] < 3) + (x[0] > 2.5))], "native"),
        (updated_in_place, "native"),
        (lambda x: [x[1], -math.sin(x[0])], "native"),
        (lambda x: np.linalg.solve(MATRIX, x), "native"),
        (lambda x: [x[1], -special.j1(x[0])], "python"),
        (filled, "native"),
        (two_faced, "python"),
    ],
)
def test_ways_of_writing_a_flow(flow, engine):
    path = model(flow, [0.9, 0.3]).simulate(4.0)
    expected = solve_ivp(lambda t, x: flow(x), (0, 4), [0.9, 0.3], rtol=1e-11, atol=1e-12, max_step=0.05).y[:, -1]
    assert path.final.x == pytest.approx(expected, abs=1e-7)
    assert path.engine.name == engine


GAIN = 1.0


class Leak(ho.Mode):
    def __init__(self, closed_over):
        self.current, self.table, self.closed_over = 1.2, np.array([1.0]), closed_over

    def flow(self, x):
        return [self.current * self.table[0] * GAIN * self.closed_over() - x[0]]


@pytest.mark.parametrize("change", ["attribute", "array", "closure", "global"])
def test_a_change_is_seen_by_the_next_run(change, monkeypatch, engine):
    factor = 1.0
    leak = Leak(lambda: factor)
    automaton = ho.Automaton(["v"], {"charge": leak}, leaky().transitions, leaky().initial)
    old_cycle = ho.Shooting().run(automaton)
    automaton.simulate(3.0, engine=engine)
    if change == "attribute":
        leak.current = 2.4
    elif change == "array":
        leak.table[0] = 2
    elif change == "closure":
        factor = 2.0
    else:
        monkeypatch.setitem(globals(), "GAIN", 2.0)
    period = math.log(2.9 / 1.4)
    assert automaton.simulate(3.0, engine=engine).events[0].time == pytest.approx(period)
    assert ho.Shooting().run(automaton).period == pytest.approx(period)
    with pytest.raises(ho.ModelError, match="has changed"):
        ho.AdjointPRC().run(old_cycle)


def test_a_reset_may_work_in_place(engine):
    def reset(x):
        x[0] = 0.0
        return x

    event = model(lambda x: [1.0], [0.0], (guard(lambda x: x[0] - 1), reset)).simulate(1.5, engine=engine).events[0]
    assert (event.before.x, event.after.x) == (pytest.approx([1.0]), [0.0])
