import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import hybridosc as ho
from oscillators import TAU, circle, guard, model, transformed


@pytest.fixture(scope="module")
def adapting():
    return ho.AdjointIRC().run(ho.load_model("izhikevich", current=30.0, d=2.0))


def test_the_glued_oscillator_has_its_closed_form(glued):
    irc, theta = ho.AdjointIRC().run(glued), np.linspace(0, 1, 41)
    for side, is_lower in (("after", (theta >= 0.25) & (theta < 0.75)), ("before", (theta > 0.25) & (theta <= 0.75))):
        expected = 2**0.5 * (1 + is_lower)[:, None] * np.transpose([-np.sin(TAU * theta), np.cos(TAU * theta)])
        assert irc(theta, side) == approx(expected, abs=1e-9)
    assert (irc.exponent, irc.multiplier, irc.cycle) == (approx(-2, abs=1e-9), approx(np.exp(-2)), glued.cycle)
    assert irc.eigenvector == approx(np.array([-1, 1]) / 2**0.5)


def test_an_adapting_neuron_has_the_values_of_liouvilles_formula(adapting):
    period = adapting.cycle.period
    expected = [[0.894660431, 4.927022786], [0.823457707, 5.428010655], [0.514787406, 5.642058745]]
    assert adapting(period * np.array([0, 0.25, 0.5])) == approx(np.array(expected), abs=1e-8)
    assert adapting(period, "before") == approx([0.000944020758, 4.927022786], rel=1e-8)
    assert (adapting.multiplier, adapting.exponent) == approx((0.5810951524, -0.1111126928), abs=1e-9)


def test_the_python_engine_agrees(adapting):
    irc = (ho.Shooting(engine="python") | ho.AdjointIRC()).run(adapting.automaton)
    assert irc([0.0, 2.0]) == approx(adapting([0.0, 2.0]), rel=1e-6)


@pytest.mark.parametrize(
    ("name", "index"),
    [("adaptive_exponential", 1), ("compass_walker", 1), ("compass_walker", 2), ("relay_feedback", 2)],
    ids=["negative", "complex", "conjugate", "second"],
)
def test_a_kicks_coordinate_is_multiplied_by_mu_in_each_lap(name, index):
    """From any phase to any other, over the switches and into the next lap."""
    irc = ho.AdjointIRC(index).run(automaton := ho.load_model(name))
    cycle, floquet = irc.cycle, ho.LinearStability().run(irc.cycle)
    assert irc.multiplier == approx(floquet.multipliers[index], rel=1e-7)
    assert floquet.monodromy @ irc.eigenvector == approx(irc.multiplier * irc.eigenvector, abs=1e-8)
    assert (irc(0.0) @ irc.eigenvector, np.angle(irc.eigenvector[-1])) == approx((1, 0), abs=1e-9)
    start, end = 0.37 * cycle.period, 1.61 * cycle.period
    swing = np.ptp(cycle(np.linspace(0, cycle.period, 200)), axis=0)

    def after(kick):
        state = ho.State(cycle.mode(start), cycle(start) + kick)
        return automaton.simulate(end - start, state, dense=False, tolerance=1e-13).final.x

    seen = [irc(end) @ (after(kick) - after(-kick)) / 2e-6 for kick in 1e-6 * np.diag(swing)]
    expected = irc(start) * swing * np.exp(irc.exponent * (end - start))
    assert seen == approx(expected, abs=2e-3 * np.abs(expected).max())


def test_a_multiplier_far_below_rounding():
    irc, theta = ho.AdjointIRC().run(model(circle(60.0), [1, 0.1])), np.linspace(0, 1, 9)
    assert irc.multiplier == approx(np.exp(-120), rel=1e-8, abs=0)
    assert irc(theta) == approx(np.transpose([np.cos(TAU * theta), np.sin(TAU * theta)]), abs=1e-8)


def test_a_relaxation_oscillator_follows_liouvilles_formula():
    def flow(x):
        return np.array([x[1], 4 * (1 - x[0] ** 2) * x[1] - x[0]])

    irc = ho.AdjointIRC().run(model(flow, [2, 0]))
    theta = np.linspace(0, irc.cycle.period, 12)
    x, v, spent = solve_ivp(
        lambda t, y: [*flow(y), 4 * (1 - y[0] ** 2)],
        theta[[0, -1]],
        [*irc.cycle(0.0), 0],
        "DOP853",
        theta,
        rtol=1e-13,
        atol=1e-13,
    ).y
    expected = (flow([x, v])[::-1] * [[-1], [1]] * np.exp(spent[-1] * theta / theta[-1] - spent)).T
    assert np.log(irc.multiplier) == approx(spent[-1], abs=1e-7)
    sizes = np.abs(expected).max(axis=1, keepdims=True)
    assert irc(theta) / irc(0.0)[0] / sizes == approx(expected / expected[0, 0] / sizes, abs=1e-7)


def test_a_tiny_multiplier_below_another():
    """A filter that decays by e^-45, fed by a radius that decays by e^-30, in mixed coordinates."""
    mix = np.array([[1, 0, 0.5], [0, 1, 0], [0.3, 0, 2.0]])
    plain = model(lambda x: [*circle(15.0)(x), -45 * x[2] + 15 * (1 - 1 / (x[0] ** 2 + x[1] ** 2))], [1, 0.1, 0.1])
    irc = ho.AdjointIRC(2).run(transformed(plain, mix))
    x, y, _ = np.linalg.solve(mix, irc.cycle(0.3))
    assert (irc.exponent, *irc.eigenvector) == approx((-45, *mix[:, 2] / np.linalg.norm(mix[:, 2])), abs=1e-7)
    assert irc(0.3) @ mix / np.linalg.norm(mix[:, 2]) == approx([-2 * x, -2 * y, 1], abs=1e-7)


def test_a_tiny_multiplier_beside_one_that_is_zero():
    spike = guard(lambda x: x[0] - 1, +1), lambda x: [0, x[1], 0]
    irc = ho.AdjointIRC().run(model(lambda x: [2 - x[0], x[0] - 55 * x[1], 1], [0, 0, 0], spike))
    assert irc.exponent == approx(-55)


def test_a_drift_and_a_conserved_sum_do_not_count():
    """An odometer of the radius, and a mirror of x whose sum with x sets the frequency."""

    def flow(x):
        rates = circle(1.0, 5 + x[0] + x[3])(x)
        return [*rates, x[0] ** 2 + x[1] ** 2, -rates[0]]

    irc = ho.AdjointIRC().run(model(flow, [1, 0, 0, 0]))
    length = 3**0.5  # of (1, 0, -1, -1), where the odometer lacks what the radius has still to add
    assert irc.eigenvector == approx(np.array([-1, 0, 1, 1]) / length)
    assert irc(0.0) == approx(length * np.array([-0.5, 0, 0, 0.5]), abs=1e-8)


def test_a_kick_across_a_slide_is_lost():
    """Friction beside a slow filter of the position."""

    def flow(x):
        return [x[1], -x[0] - np.sign(x[1] - 0.2) / (1 + 3 * abs(x[1] - 0.2)), 0.1 * (x[0] - x[2])]

    irc = ho.AdjointIRC().run(model(flow, [0, 0, 0]))
    assert irc.exponent == approx(-0.1)
    assert irc(irc.cycle.slides.mean())[1:] == approx([0, 1], abs=1e-8)


def test_a_forced_orbit_has_one():
    """v' = -2v + sin t forgets a kick at the rate 2."""
    irc = ho.AdjointIRC().run(model(lambda t, x: [-2 * x[0] + np.sin(t)], [0]))
    assert (irc.exponent, *irc([0, 1, 5])[:, 0]) == approx((-2, 1, 1, 1))


TWINS = model(lambda x: [*circle()(x), -2 * x[2]], [1, 0, 0.1])


@pytest.mark.parametrize(
    ("subject", "index", "error", "cause"),
    [
        (ho.load_model("stick_slip"), None, ho.ModelError, "is zero"),
        (ho.load_model("compass_walker"), 3, ho.ModelError, "is zero"),
        (model(lambda x: [x[1], 60 * (1 - x[0] ** 2) * x[1] - x[0]], [2, 0]), None, ho.ModelError, "is zero as far"),
        (model(lambda x: [1], [0], (guard(lambda x: x[0] - 1), lambda x: [0])), None, ho.ModelError, "no multiplier"),
        (TWINS, None, ho.ModelError, "repeated"),
        (TWINS, 2, ho.ModelError, "repeated"),
        (TWINS, 0, ho.SettingError, "from 1 to 2"),
        (TWINS, -1, ho.SettingError, "index"),
        (TWINS, 0.0, ho.SettingError, "index must be a whole number from 0 up"),
    ],
)
def test_refusals(subject, index, error, cause):
    with pytest.raises(error, match=cause):
        ho.AdjointIRC(index).run(subject)


def test_an_unstable_orbit_is_refused():
    with pytest.raises(ho.UnstableCycleError):
        (ho.Shooting(transient=0) | ho.AdjointIRC()).run(model(circle(-1.0), [1, 0]))
