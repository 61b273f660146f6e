"""Orbits that are strongly unstable, slow to attract, or kept by a symmetry of the start."""

import math
import re

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import hybridosc as ho
from hybridosc.core.derivatives.products import eigenvalues
from oscillators import TAU, circle, guard, model


def saddle(rate, decay=0.1):
    """The unit circle, with the multipliers exp(4π rate) and exp(-2π decay)."""

    def flow(x):
        off = x[0] ** 2 + x[1] ** 2 - 1
        push = rate * off / (1 + off**2)
        return [push * x[0] - x[1], push * x[1] + x[0], off - decay * x[2]]

    return flow


@pytest.mark.parametrize("guess", [[1, 0, 0], [1.001, 0, 0.01], [0.7, 0.68, -0.1]])
@pytest.mark.parametrize(("rate", "decay"), [(1, 0.1), (2.2, 4.4), (6, 0.1)])
def test_a_saddle_orbit_closes_and_keeps_its_small_multiplier(rate, decay, guess):
    floquet = ho.LinearStability().run(ho.Shooting(transient=0).run(model(saddle(rate, decay), guess)))
    assert floquet.multipliers == approx([1, math.exp(2 * TAU * rate), math.exp(-TAU * decay)], rel=1e-7, abs=0)
    theta = np.linspace(0, TAU, 20)
    assert floquet.cycle(theta) == approx(np.column_stack([np.cos(theta), np.sin(theta), 0 * theta]), abs=1e-8)


@pytest.mark.parametrize("radius", [0.98, 1.02])
def test_an_orbit_beside_a_blow_up(radius):
    floquet = ho.LinearStability().run(ho.Shooting(transient=0).run(model(circle(-15), [radius, 0])))
    assert floquet.multipliers == approx([1, math.exp(30)])


def van_der_pol(x, mu=1.0):
    return np.array([x[1], mu * (1 - x[0] ** 2) * x[1] - x[0]])


def test_van_der_pol_backwards():
    def with_divergence(t, x):
        return [*van_der_pol(x, 3), 3 * (1 - x[0] ** 2)]

    run = solve_ivp(with_divergence, (0, 30), [2, 0, 0], "DOP853", events=lambda t, x: x[1], rtol=1e-12, atol=1e-12)
    period, divergence = (ends[-1] - ends[-3] for ends in (run.t_events[0], run.y_events[0][:, 2]))
    floquet = ho.LinearStability().run(ho.Shooting(transient=0).run(model(lambda x: -van_der_pol(x, 3), [2, 0])))
    assert (floquet.cycle.period, *floquet.multipliers) == approx((period, 1, math.exp(-divergence)))


def test_a_strongly_unstable_orbit_with_a_reset():
    automaton = model(
        lambda x: [1, 30 * np.tanh(x[1] - x[0]) + 1, -x[2]],
        [0.2, 0.21, 0.3],
        (guard(lambda x: x[0] - 1), lambda x: [0, 1 - x[1], x[2]]),
    )
    floquet = ho.LinearStability().run(ho.Shooting(transient=0).run(automaton))
    assert floquet.multipliers == approx([1, -math.exp(30), 1 / math.e], rel=1e-7)
    assert floquet.cycle(0.5) == approx([0.5, 0.5, 0], abs=1e-9)


def test_a_strongly_unstable_forced_orbit_and_its_branch():
    def make(rate):
        return model(lambda t, x: [rate * np.tanh(x[0] - np.sin(t)) + np.cos(t), -x[1]], [0.01, 0.5])

    branch = ho.Continuation(make, 5.0, 6.0, shooting=ho.Shooting(transient=0), max_step=0.3).run()
    assert branch.is_complete
    assert branch.multipliers == approx(np.exp(TAU * np.column_stack([branch.parameters, -1 + 0 * branch.parameters])))
    assert branch.cycles[-1](1.0) == approx([math.sin(1), 0], abs=1e-9)


def test_the_eigenvalues_of_a_long_product():
    random = np.random.default_rng(0)
    bases = [np.eye(5) + 0.3 * random.normal(size=(5, 5)) for _ in range(12)]
    core = np.diag([-20.0, 1, 1, 0.9, 0.02])
    core[1:3, 1:3] = [[0.8, -0.6], [0.6, 0.8]]
    factors = [bases[(k + 1) % 12] @ core @ np.linalg.inv(bases[k]) for k in range(12)]
    turn = (0.8 + 0.6j) ** 12
    assert eigenvalues(factors) == approx([20.0**12, turn, turn.conjugate(), 0.9**12, 0.02**12], rel=1e-9, abs=0)


def weak_pair(strength, detuning=0.0):
    def flow(x):
        pull = strength * (x[2:] - x[:2])
        return [*circle()(x) + pull, *circle(frequency=TAU + detuning)(x[2:]) - pull]

    return model(flow, [1, 0, -0.95, 0.3])


@pytest.mark.parametrize(("strength", "detuning"), [(1e-5, 0), (1e-4, 1.5e-4)])
def test_slow_locking(strength, detuning):
    """The angle between the two obeys ψ' = detuning - 2 strength sin ψ."""
    floquet = ho.LinearStability().run(weak_pair(strength, detuning))
    x, angle = floquet.cycle(0.0), math.asin(detuning / (2 * strength))
    assert math.atan2(x[3], x[2]) == approx(angle, abs=1e-3)
    assert 1 - floquet.multipliers[1] == approx(2 * strength * math.cos(angle), rel=1e-2)


def test_slow_slipping_is_still_quasi_periodic():
    with pytest.raises(ho.NoCycleError, match="quasi-periodic"):
        ho.Shooting(max_steps=300_000).run(weak_pair(1e-4, 3e-4))


def advised_start(error):
    mode, x = re.search(r"ho\.State\('(\w+)', \[(.*?)\]\)", str(error.value)).groups()
    return ho.State(mode, [float(value) for value in x.split(",")])


@pytest.mark.parametrize(
    ("automaton", "end"),
    [
        (model(lambda x: [*circle()(x), x[2] - x[2] ** 3], [1, 0, 0]), [1, 0, 1]),
        (model(lambda x: [*circle()(x), x[2] + x[2] ** 2], [1, 0, 0]), [1, 0, -1]),
        (model(weak_pair(-0.1).modes["m"].flow, [1, 0, 1, 0]), 1.2**0.5 * np.array([1, 0, -1, 0])),
    ],
)
def test_a_start_on_a_symmetry_is_named_with_one_that_works(automaton, end):
    cycle = ho.Shooting().run(automaton)
    assert (ho.LinearStability().run(cycle).stable, "symmetry" in repr(cycle)) == (False, True)
    with pytest.raises(ho.UnstableCycleError, match="symmetry") as error:
        ho.AdjointPRC().run(cycle)
    assert ho.Shooting(advised_start(error)).run(automaton)(0.0) == approx(end, abs=1e-7)


def test_a_start_on_an_unstable_equilibrium_is_named_with_one_that_works():
    automaton = model(circle(), [0, 0])
    with pytest.raises(ho.NoCycleError, match=r"rest.*unstable") as error:
        ho.Shooting().run(automaton)
    assert ho.Shooting(advised_start(error)).run(automaton).period == approx(1)


@pytest.mark.parametrize("late", [1.4e7, 1e11])
def test_switches_at_one_late_time_are_no_zeno(late, engine):
    def set_to_one(k):
        return guard(lambda t, x: t - late, +1), lambda x: np.where(np.arange(3) == k, 1.0, x)

    automaton = model(lambda t, x: [0, -x[1] / late, (t < late) - x[2]], [0, 0, 0], set_to_one(0), set_to_one(1))
    path = automaton.simulate(2 * late, engine=engine)
    assert (path.events.times, path.final.x) == (approx([late, late]), approx([1, 1 / math.e, 0], abs=1e-8))


@pytest.mark.parametrize("rate", [20, 30])
def test_a_variable_that_is_constant_on_the_orbit_and_runs_away_beside_it(rate):
    automaton = model(
        lambda x: [1, rate * (x[1] - 1), x[1] - x[2]],
        [0, 1.001, 2.58],
        (guard(lambda x: x[0] - 1, +1), lambda x: [0, (1 + x[1]) / 2, x[2] + 1]),
    )
    floquet = ho.LinearStability().run(ho.Shooting(transient=0).run(automaton))
    assert floquet.multipliers == approx([1, math.exp(rate) / 2, 1 / math.e], rel=1e-7)
    assert floquet.cycle([0.0, 0.9])[:, 1] == approx([1, 1], abs=1e-9)


def test_an_angle_beside_a_blow_up():
    automaton = model(lambda x: [1, 2.5 * x[1] * (x[1] ** 2 - 1), x[1] * np.cos(x[0]) - x[2]], [0, 1.01, 0.5])
    floquet = ho.LinearStability().run(ho.Shooting(transient=0).run(automaton))
    assert floquet.multipliers == approx([1, math.exp(5 * TAU), math.exp(-TAU)], rel=1e-7)


def test_the_small_multiplier_of_a_lorenz_orbit_obeys_liouville():
    lorenz = model(
        lambda x: [10 * (x[1] - x[0]), x[0] * (28 - x[2]) - x[1], x[0] * x[1] - 8 / 3 * x[2]], [-13.76, -19.58, 27]
    )
    floquet = ho.LinearStability().run(ho.Shooting(transient=0).run(lorenz))
    assert floquet.multipliers.prod() == approx(math.exp(-41 / 3 * floquet.cycle.period), rel=1e-7, abs=0)
