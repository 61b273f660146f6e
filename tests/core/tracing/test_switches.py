"""Which conditions in a flow the engine watches, against closed forms."""

import itertools
import math

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.interpolate import interp1d

import hybridosc as ho
from oscillators import guard, model
from traces import traced


def ramp(speed, low=-1.0, high=1.0):
    """Its phase response is 1 / speed, and its period the integral of that."""
    return model(lambda x: [speed(x[0])], [low], (guard(lambda x: x[0] - high, +1), lambda x: [low]))


@pytest.mark.parametrize(
    ("speed", "edges"),
    [
        (lambda u: math.exp(-u) if u < 0.5 else 2.0, [0.5]),
        (lambda u: 2.0 if u > 0 and math.sqrt(u) > 0.2 else 1.0, [0.04]),
        (lambda u: 2.0 if u <= 0 or math.log(u) < -1 else 1.0, [math.exp(-1)]),
        (lambda u: np.where(np.sqrt(u) <= 0.5, 3.0, 1.0), [0, 0.25]),
        (lambda u: np.where(np.sqrt(-u) <= 0.5, 3.0, 1.0), [-0.25, 0]),
        (lambda u: np.where(np.arcsin(2 * u) < 9, 3.0, 1.0), [-0.5, 0.5]),
        (lambda u: 2 + np.fmax(np.sqrt(u + 0.5) + 1, -1), [-0.5]),
        (lambda u: 1 + np.sum([u > 0.1, u > 0.2]), [0.1, 0.2]),
        (lambda u: 4 + round(2.2 * u), [-1.5 / 2.2, -0.5 / 2.2, 0.5 / 2.2, 1.5 / 2.2]),
        (lambda u: 3 + int(1.5 * u), [-2 / 3, 2 / 3]),
        (lambda u: 4 + math.atan2(u, -1), [0]),
        (lambda u: 2.0 if np.maximum(u - 0.3, 0) else 1.0, [0.3]),
        (lambda u: 2.0 if np.clip(u, -0.5, 0.5) >= 0.5 else 1.0, [0.5]),
        (lambda u: 2.0 if np.minimum(u, 0.1) < 0.1 else 1.0, [0.1]),
        (lambda u: 2 + np.sign(np.maximum(u - 0.3, 0)), [0.3]),
        (lambda u: 2 + np.sign(np.maximum(0.3 - u, 0)), [0.3]),
        (lambda u: 2.0 if u < 0 else 5.0 if u == 0 else 3.0, [0]),
        (interp1d([-2, -0.3, 0.6, 2], [1, 3, 2, 5], "previous"), [-0.3, 0.6]),
        (lambda u: np.array([1.0, 3.0, 2.0])[np.searchsorted([-0.2, 0.7], u)], [-0.2, 0.7]),
    ],
)
def test_jumps_are_found_where_the_code_has_them_and_nowhere_else(speed, edges):
    with np.errstate(all="ignore"):
        prc = ho.AdjointPRC().run(ramp(speed))
        ends = [-1, *edges, 1]
        times = np.cumsum([quad(lambda u: 1 / speed(u), a, b)[0] for a, b in itertools.pairwise(ends)])
        assert (*prc.cycle.switch_phases, prc.cycle.period) == pytest.approx([0, *times], abs=1e-8)
        theta = prc.cycle.period * np.linspace(0.013, 0.99, 23)
        assert prc(theta)[:, 0] == pytest.approx([1 / speed(u) for u in prc.cycle(theta)[:, 0]], rel=1e-7)
    assert prc.engine.name == "native"


def test_a_start_on_a_switch_by_a_variable_that_has_never_moved():
    path = model(lambda x: [x[1], -1 + 0.5 * (x[1] > 0)], [2.0, 0.0]).simulate(2.0)
    assert path.final.x == pytest.approx([0, -2], abs=1e-12)
    path = model(lambda x: [x[1] - x[0] if x[1] > x[0] else 0, 1], [0, 0]).simulate(2.0)
    assert path.final.x[0] == pytest.approx(1 + math.exp(-2))


@pytest.mark.parametrize("rate", [1e3, 1e5])
@pytest.mark.parametrize("root", [lambda c: math.sqrt(max(c, 0)), lambda c: math.sqrt(c) if c > 0 else 0.0])
def test_a_guarded_root_of_a_variable_that_decays_to_rounding(root, rate):
    def flow(x):
        return [100 * (x[0] - x[0] ** 3 / 3 - x[1]), x[0] + 0.1 * root(x[2]), rate * (max(x[0], 0) - x[2])]

    expected = solve_ivp(lambda t, x: flow(x), (0, 7), [2, 0, 0], "LSODA", rtol=1e-11, atol=1e-14).y[:, -1]
    assert model(flow, [2, 0, 0]).simulate(7.0).final.x == pytest.approx(expected, abs=1e-5)


def test_a_bisection_is_left_to_python():
    def cube_root(u):
        low, high = -9.0, 9.0
        for _ in range(50):
            if ((low + high) / 2) ** 3 > u:
                high = (low + high) / 2
            else:
                low = (low + high) / 2
        return low

    path = model(lambda x: [cube_root(x[0])], [1.0]).simulate(4.5)
    assert (path.final.x, "bisection" in path.engine.reason) == (pytest.approx([8]), True)


def test_a_condition_that_the_code_does_not_reach_is_not_watched():
    """Watched, the inner one would flip a million times."""
    path = model(lambda x: [2.0 if x[0] > 1e9 and math.sin(1e6 * x[0]) > 0 else 1.0], [0.0]).simulate(3.0)
    assert (len(path.stretches()), *path.final.x) == pytest.approx((1, 3))


def nudged(u):
    u = 1e-7 if abs(u) < 1e-7 else u
    return u / (1 - math.exp(-u))


@pytest.mark.parametrize(
    "ratio",
    [
        lambda u: 1.0 if u == 0 else u / -math.expm1(-u),
        lambda u: 1.0 if abs(u) < 1e-7 else u / (1 - math.exp(-u)),
        lambda u: u / (1 - math.exp(-u)) if math.fabs(u / 10) > 1e-12 else 1.0,
        lambda u: 1 + u / 2 if -1e-4 < u < 1e-4 else u / (1 - np.exp(-u)),
        lambda u: np.where(u * u < 1e-12, 1.0, u / (1 - np.exp(-u))),
        lambda u: np.where(np.isclose(u + 2, 2), 1.0, u / (1 - np.exp(-u))),
        lambda u: 1.0 if math.isclose(u + 2, 2) else u / (1 - np.exp(-u)),
        lambda u: np.nan_to_num(u / -np.expm1(-u), nan=1.0),
        nudged,
    ],
)
def test_a_patch_over_zero_by_zero_is_no_switch(ratio):
    assert not len(traced(lambda x: [ratio(x[0] - 0.1) * x[1], 1.0]).latch_slots)
    cycle = ho.Shooting().run(ramp(ratio))
    assert cycle.period == pytest.approx(quad(lambda u: -math.expm1(-u) / u, -1, 1, points=[0])[0], rel=1e-10)
    assert ho.AdjointPRC().run(cycle)(0.0) == pytest.approx([math.e - 1])


@pytest.mark.parametrize(
    "force",
    [
        lambda u: 0.0 if abs(u) < 1e-6 else u / abs(u),
        lambda u: 5.0 if abs(u) < 1e-4 else math.sin(u) / u,
        lambda u: 0.0 if abs(u) < 1e-7 else 1e7 * u,
        lambda u: 1.0 if abs(u) < 5e-4 else math.sin(3e3 * u) / (3e3 * u),
    ],
)
def test_a_narrow_window_that_is_a_real_jump_stays_a_switch(force):
    assert len(traced(lambda x: [force(x[0]), 1.0]).latch_slots) >= 1


def test_an_iteration_that_stops_when_it_has_converged():
    def anomaly(mean):
        angle = mean
        for _ in range(30):
            step = (angle - 0.3 * math.sin(angle) - mean) / (1 - 0.3 * math.cos(angle))
            angle -= step
            if abs(step) < 1e-12:
                break
        return angle

    assert not len(traced(lambda x: [anomaly(x[0])], 1).latch_slots)
    prc = ho.AdjointPRC().run(ramp(lambda u: 3 + anomaly(u)))
    assert prc.cycle.period == pytest.approx(quad(lambda u: 1 / (3 + anomaly(u)), -1, 1)[0], rel=1e-10)
    assert prc(0.0) == pytest.approx([1 / (3 + anomaly(-1))])
