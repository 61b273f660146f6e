"""Implicit steps, and the choice of them."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import hybridosc as ho
from oscillators import TAU, circle, guard, model, opaque, switched


def is_implicit(result):
    return "implicit" in result.engine.reason


@pytest.mark.parametrize(("cos", "engine"), [(np.cos, "native"), (opaque(math.cos), "python")])
@pytest.mark.parametrize("rate", [1e4, 1e9, 1e15])
def test_a_slaved_variable_is_right_between_the_steps_too(cos, engine, rate):
    path = model(lambda x: [1.0, -rate * (x[1] - cos(x[0]))], [0.0, 0.0]).simulate(30.0)
    t = np.linspace(0.1, 30, 999)
    assert path(t)[:, 1] == pytest.approx((np.cos(t) + np.sin(t) / rate) / (1 + rate**-2), abs=1e-9)
    assert (path.engine.name, is_implicit(path)) == (engine, True)


def test_a_model_that_is_not_stiff_takes_no_implicit_step():
    assert not is_implicit(model(circle(), [1.0, 0.0]).simulate(1000.0, dense=False))


@pytest.mark.parametrize(("mu", "duration"), [(30, 200.0), (1000, 2000.0)])
def test_switching_between_explicit_and_implicit_steps_loses_nothing(mu, duration):
    def flow(x):
        return [x[1], mu * (1 - x[0] ** 2) * x[1] - x[0]]

    expected = solve_ivp(lambda t, x: flow(x), (0, duration), [2, 0], "LSODA", rtol=1e-12, atol=1e-12).y[:, -1]
    assert model(flow, [2, 0]).simulate(duration).final.x == pytest.approx(expected, abs=1e-7)


def test_robertsons_reactions_over_eleven_decades():
    """The values are those of the Test Set for IVP Solvers (Mazzia and Magherini)."""

    def flow(x):
        return [-0.04 * x[0] + 1e4 * x[1] * x[2], 0.04 * x[0] - 1e4 * x[1] * x[2] - 3e7 * x[1] ** 2, 3e7 * x[1] ** 2]

    final = model(flow, [1, 0, 0]).simulate(1e11, dense=False).final.x
    assert final == pytest.approx([0.2083340149701255e-7, 0.8333360770334713e-13, 0.9999999791665050], rel=1e-7, abs=0)


@pytest.mark.parametrize("shape", ["dense", "ring", "star", "one way", "swapped"])
def test_any_pattern_of_the_jacobian_against_the_matrix_exponential(shape):
    n, random = 30, np.random.default_rng(2)
    links = {
        "dense": np.ones((n, n)),
        "ring": np.roll(np.eye(n), 1, 0) + np.roll(np.eye(n), -1, 0),
        "star": np.outer(np.arange(n) == 7, np.ones(n)) + np.outer(np.ones(n), np.arange(n) == 7),
        "one way": np.eye(n, k=-1),
        "swapped": np.eye(n, k=-3) * 100,
    }[shape] * 10 ** random.uniform(0, 5, (n, n))
    matrix = links - np.diag(links.sum(axis=0) + 0.1)
    start = random.uniform(1, 2, n)
    path = model(lambda x: matrix @ x, start).simulate(5.0)
    assert path.final.x == pytest.approx(expm(5 * matrix) @ start, rel=1e-7, abs=1e-10)
    assert is_implicit(path)


def follower(rate):
    """A leaky neuron that fires by a fast copy of its voltage, which lags it by 1 / rate."""
    flow = lambda x: [1.2 - x[0], rate * (x[0] - x[1])]  # noqa: E731
    return model(flow, [0.0, 0.0], (guard(lambda x: x[1] - 1, +1), lambda x: [-0.5, -0.5]))


def test_events_and_the_adjoint_of_a_stiff_neuron():
    rate = 1e7
    period = math.log(8.5 * rate / (rate - 1))
    prc = ho.AdjointPRC().run(follower(rate))
    assert (prc.cycle.period, prc(1.0)[0]) == pytest.approx((period, math.e / 1.7), rel=1e-9)
    assert np.diff(follower(rate).simulate(50.0).events.times) == pytest.approx(period, rel=1e-9)
    assert is_implicit(prc)
    assert ho.DirectPRC([1.0]).run(prc).values[0, 0] == pytest.approx(math.e / 1.7, rel=1e-5)


def test_two_crossings_inside_one_implicit_step():
    stiff = model(lambda x: [1.0, 1e8 * (x[0] - x[1])], [0, 0], (guard(lambda x: (x[1] - 50) ** 2 - 1e-4), None))
    assert stiff.simulate(99.0).events.times == pytest.approx(np.array([49.99, 50.01]) + 1e-8, abs=1e-9)


def test_a_stiff_flow_that_is_undefined_past_its_guard():
    flow = lambda x: [1 + np.sqrt(1 - x[0]), 1e8 * (x[0] - x[1])]  # noqa: E731
    path = model(flow, [0, 0], (guard(lambda x: x[0] - 1, +1), lambda x: [0, 0])).simulate(2.0)
    assert path.events.times == pytest.approx((2 - 2 * math.log(2)) * np.arange(1, 4), rel=1e-7)


def test_a_stiff_mode_beside_an_easy_one_under_a_forcing_with_jumps():
    modes = {"easy": lambda x: [1.0, 0.0], "stiff": lambda x: [1.0, -1e9 * x[1]]}
    automaton = switched(modes, [0, 0], ("easy", "stiff", guard(lambda x: x[0] - 1)))
    path = automaton.forced(ho.Windows([0, 1e9], [(0.2, 0.6)]), 1.0).simulate(6.0)
    assert path([2.1, 2.3, 5.59, 5.61])[:, 1] == pytest.approx([0, 1, 1, 0], abs=1e-9)
    assert is_implicit(path)


def test_a_strongly_attracting_circle_has_its_closed_form_response():
    prc = ho.AdjointPRC().run(model(circle(attraction=1e6), [1.0, 0.0], phase_origin=guard(lambda x: x[1], +1)))
    theta = np.linspace(0, 1, 37)
    assert prc(theta) == pytest.approx(np.transpose([-np.sin(TAU * theta), np.cos(TAU * theta)]) / TAU, abs=1e-8)


def test_a_multiplier_that_stiffness_spoils_is_refused():
    """All but the trivial multiplier vanish."""

    def floquet(mu):
        return ho.LinearStability().run(model(lambda x: [x[1], mu * (1 - x[0] ** 2) * x[1] - x[0]], [2, 0]))

    assert abs(floquet(1e4).multipliers[1]) < 1e-5
    with pytest.raises(ho.AccuracyError):
        floquet(1e6)


def test_the_jitter_of_steps_is_not_taken_for_a_cycle():
    with pytest.raises(ho.NoCycleError):
        ho.Shooting(max_steps=20_000).run(model(circle(1e13, 1.0), [0.5, 0]))


def test_a_member_of_a_stiff_ensemble_does_not_depend_on_the_others():
    automaton = model(lambda x: [x[1], 1000 * (1 - x[0] ** 2) * x[1] - x[0]], [2, 0])
    starts = [ho.State("m", [2 - 0.01 * k, 0]) for k in range(40)]
    paths = ho.simulate_ensemble(automaton, 3000.0, starts)
    assert all(path.final == automaton.simulate(3000.0, path.start, dense=False).final for path in paths[-4:])
    assert all(map(is_implicit, paths))
