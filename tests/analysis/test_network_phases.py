"""The motion of a reduced network against closed forms, an exact firing map and the full model."""

import math

import numpy as np
import pytest
from matplotlib.figure import Figure
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.sparse import eye_array

import hybridosc as ho
from oscillators import TAU, all_to_all, apart, diffusion, gap_junction, guard, leaky, model

PERIOD = math.log(8.5)  # of the leaky neuron
WEIGHTS = np.array([[0.5, 1, 0, -0.5], [0, 0, 2, 0], [1, 0.3, 0, 0], [0, 1, 1, -1]])
START = np.array([0.1, 0.37, 0.58, 0.86])  # in periods


def exact_firings(weights, strength, phases, duration):
    """(time, unit) of leaky neurons. One that is lifted to its threshold fires next, and loses what came before."""
    v, now, firings = 1.2 - 1.7 * np.exp(-phases), 0.0, []
    while True:
        waits = np.log((1.2 - np.minimum(v, 1)) / 0.2)
        unit = np.argmin(waits)
        if (now := now + waits[unit]) > duration:
            return np.array(firings).T
        v = 1.2 - (1.2 - v) * math.exp(-waits[unit])
        v[unit] = -0.5
        v += strength * weights[:, unit]
        firings.append((now, unit))


def test_smooth_equations_and_their_firings_match_a_plain_integration():
    def rates(t, theta):
        angles = TAU * (theta[:, None] - theta)
        return 1 + 0.05 * np.sum(WEIGHTS * (1 - np.cos(angles) - np.sin(angles)), axis=1) / TAU

    run = ho.Network(WEIGHTS, diffusion, 0.05).run(ho.load_model("stuart_landau")).simulate(60, START)
    exact = solve_ivp(rates, (0, 60), START, "DOP853", dense_output=True, rtol=1e-12, atol=1e-12).sol
    assert run.phases == approx(exact(run.times).T, abs=1e-6)
    assert run.order_parameter == approx(np.abs(np.exp(1j * TAU * exact(run.times)).mean(axis=0)), abs=1e-5)
    assert np.all(np.diff(run.firing_times) >= 0)
    for unit in range(4):
        turns = exact(run.firing_times[run.firing_units == unit])[unit]
        assert turns == approx(np.arange(1, exact(60)[unit] // 1 + 1), abs=1e-6)


def test_equations_with_corners_match_a_plain_integration(neuron):
    def rates(t, theta):
        psi = (theta[:, None] - theta) % PERIOD
        pulls = 1 - (psi * np.exp(psi - PERIOD) + (PERIOD - psi) * np.exp(psi)) / PERIOD
        return 1 + np.array([0, 0.02, 0.04, -0.03]) + 0.01 * np.sum(WEIGHTS * pulls, axis=1)

    run = ho.Network(WEIGHTS, gap_junction, 0.01, [0, 0.02, 0.04, -0.03]).run(neuron).simulate(150, START)
    exact = solve_ivp(rates, (0, 150), START, t_eval=run.times, rtol=1e-13, atol=1e-12).y.T
    assert run.phases == approx(exact, abs=1e-5 * PERIOD)


@pytest.mark.slow
def test_units_slide_together_on_the_jump_of_a_function(neuron):
    """Under sign(v' - v) the two meet in a finite time, and each then pulls the other as much as it is pulled."""
    network = ho.Network(all_to_all(2), lambda own, other: np.sign(other - own), 0.01, [0, 0.004]).run(neuron)
    run, pattern = network.simulate(30, [0.1, 0], samples=4), network.locked([0.1, 0])
    assert np.ptp(run.phases[1:], axis=1).max() < 5e-4 * PERIOD
    assert (run.phases[3] - run.phases[2]) / 10 == approx([1.002] * 2, abs=2e-5)
    assert (pattern.frequency, pattern.stable, pattern.rates[0]) == (approx(1.002), True, -np.inf)


@pytest.mark.parametrize(
    ("weights", "sign"), [(WEIGHTS, 1), (all_to_all(4), 1), (all_to_all(4), -1), (np.eye(4, k=-1), 1)]
)
def test_pulses_follow_the_exact_firing_map_to_first_order(neuron, weights, sign):
    """Over a time of 1/ε, in which excited neurons come to fire each other."""
    errors = []
    for strength in (2e-3, 2e-4):
        duration = 1 / strength
        run = ho.Network(weights, ho.Pulse([sign]), strength).run(neuron).simulate(duration, PERIOD * START)
        times, units = exact_firings(weights, sign * strength, PERIOD * START, duration + PERIOD)
        own = [(run.firing_times[run.firing_units == unit], times[units == unit]) for unit in range(4)]
        assert not run.doubtful_pulses and all(len(exact) - len(found) in (0, 1, 2) for found, exact in own)
        errors.append(max(np.abs(found - exact[: len(found)]).max() for found, exact in own))
    assert errors[1] < min(errors[0] / 5, 0.01)


def test_what_a_reset_keeps_of_a_pulse_is_kept():
    """With v' = 1 and v → v - 1 no part of a pulse is lost, so the receiver passes the sender."""
    unit = model(lambda x: [1.0], [0.0], (guard(lambda x: x[0] - 1), lambda x: [x[0] - 1]))
    run = ho.Network([[0, 0], [1, 0]], ho.Pulse([1]), 0.03).run(unit).simulate(10.2, [0.5, 0.4])
    assert run.phases[-1] == approx([10.7, 10.6 + 10 * 0.03])


def test_a_run_tells_of_pulses_after_which_units_overtake():
    network = ho.Network(all_to_all(2), ho.Pulse([1, 0]), 0.1).run(ho.load_model("izhikevich"))
    together, opposed = network.simulate(100, [1, 1]), network.simulate(100, [1, 23])
    assert "outside the theory" in str(together) and not opposed.doubtful_pulses


def test_a_cascade_without_end_is_an_error(neuron):
    with pytest.raises(ho.ZenoError, match="without end"):
        ho.Network(all_to_all(2), ho.Pulse([1]), 5.0).run(neuron).simulate(5, [0, 1])


@pytest.mark.parametrize(
    ("name", "coupling"),
    [
        ("glued_stuart_landau", diffusion),
        ("leaky_integrate_and_fire", gap_junction),
        pytest.param("refractory_integrate_and_fire", ho.Pulse([1, 0]), marks=pytest.mark.slow),
    ],
)
def test_the_full_models_phases_agree_to_first_order(name, coupling):
    """Over a whole number of periods, so that what averaging leaves out has come round."""
    unit, errors = ho.AdjointPRC().run(ho.load_model(name)), []
    start, duration = unit.cycle.period * START, 5 * unit.cycle.period
    for strength in (1e-3, 5e-4):
        network = ho.Network(WEIGHTS, coupling, strength).run(unit)
        reduced, full = network.simulate(duration, start, samples=2), network.simulate_full(duration, start, samples=2)
        errors.append(np.abs(full.phases - reduced.phases).max())
    assert errors[0] / errors[1] == approx(4, rel=0.1)
    assert errors[1] < 0.02 * np.abs(reduced.phases[1] - start - duration).max()
    assert full.firing_units.tolist() == reduced.firing_units.tolist()
    assert full.firing_times == approx(reduced.firing_times, abs=10 * strength * unit.cycle.period)
    assert apart(network.phases_of(network.full_model(start).initial), start, unit.cycle.period).max() < 1e-8


@pytest.mark.parametrize("coupling", [pytest.param(gap_junction, marks=pytest.mark.slow), ho.Pulse([1])])
def test_unequal_units_agree_with_the_full_model(neuron, coupling):
    other = ho.AdjointPRC().run(leaky(1.201))
    network = ho.Network(WEIGHTS, coupling, 5e-4).run([neuron, other, other, neuron])
    runs = [run(60 * PERIOD, PERIOD * START, samples=3) for run in (network.simulate, network.simulate_full)]
    assert runs[1].phases == approx(runs[0].phases, abs=3e-3)
    assert np.ptp(runs[0].phases[-1] - runs[0].phases[0]) > 0.2


def test_the_full_models_splay_state_has_the_reduced_frequency(neuron):
    """Exactly, each of three neurons charges for a third of the period between two pulses."""
    errors = []
    for strength in (-2e-3, -1e-3):
        splay = ho.Network(all_to_all(3), ho.Pulse([1]), strength).run(neuron).locked([0, 0.7, 1.4])
        times, units = exact_firings(all_to_all(3), strength, splay.phases + 0.1, 4000)
        errors.append(np.diff(times[units == 0])[-1] - splay.period)
    assert splay.stable and errors[0] / errors[1] == approx(4, rel=0.05)


@pytest.mark.parametrize("size", [4, 10_000])
@pytest.mark.parametrize("picture", ["phases", "raster", "order"])
def test_each_picture_is_named_and_shows_a_readable_number_of_units(neuron, picture, size):
    network = ho.Network(eye_array(size, k=1), ho.Pulse([1]), 0.01).run(neuron)
    run = network.simulate(5, np.linspace(0, 2, size), samples=5)
    ax = run.plot(Figure().subplots(), picture=picture, color="lime", label="mine")
    texts = [text.get_text() for text in ax.get_legend().get_texts()]
    assert "mine" in texts and {line.get_color() for line in ax.lines if len(line.get_xdata())} == {"lime"}
    assert any("of 10,000 units" in text for text in texts) == (size > 4 and picture != "order")
    if picture == "raster" and size == 4:
        np.testing.assert_equal(ax.lines[0].get_data(), (run.firing_times, run.firing_units))
