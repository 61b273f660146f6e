import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hybridosc as ho
from oscillators import TAU, apart, circle, diffusion, guard, leaky, model


def drift_error(result, difference, duration):
    """How far the full model's change in ψ is from the predicted one, as a share of that."""
    period, strength = result.responses[0].cycle.period, result.settings["strength"]
    rate = strength * duration
    psi = solve_ivp(lambda t, psi: rate * (result.detuning + result(psi)), (0, 1), [difference], rtol=1e-9).y[0, -1]
    measured = result.difference(result.full_model(difference).simulate(duration, dense=False).final)
    return apart(measured, psi, period) / abs(psi - difference)


def test_a_pair_of_stuart_landau_oscillators():
    result, psi = ho.MutualCoupling(diffusion, 0.01).run(ho.load_model("stuart_landau")), np.linspace(0, 1, 17)
    assert result.interactions[0](psi) == pytest.approx((1 - np.cos(TAU * psi) - np.sin(TAU * psi)) / TAU, abs=1e-9)
    assert result(psi) == pytest.approx(-np.sin(TAU * psi) / np.pi, abs=1e-9)
    assert [(point.phase, point.stable) for point in result.locked] == [
        (pytest.approx(0), True),
        (pytest.approx(0.5), False),
    ]


def test_unequal_oscillators_lock_with_a_lag_or_not_at_all():
    first, second = model(circle(), [1, 0]), model(circle(frequency=TAU * 1.001), [1, 0])
    result = ho.MutualCoupling(diffusion, 0.01, other=second).run(first)
    (stable,) = [point.phase for point in result.locked if point.stable]
    assert stable == pytest.approx(1 - math.asin(0.001 * TAU / 0.02) / TAU)
    assert result.difference(result.full_model().simulate(600.0, dense=False).final) == pytest.approx(stable, abs=1e-4)
    assert ho.MutualCoupling(diffusion, 0.001, other=second).run(first).locked == []


@pytest.mark.parametrize("sign", [1, -1])
def test_pulse_coupled_neurons(neuron, sign):
    result, period = ho.MutualCoupling(ho.Pulse([sign]), 0.001).run(neuron), math.log(8.5)
    psi = np.linspace(0.1, 2, 9)
    assert result(psi) == pytest.approx(sign * (np.exp(psi) - np.exp(period - psi)) / (1.7 * period))
    together, opposed = result.locked
    assert (together.phase, together.on_jump, together.stable) == (0, True, sign > 0)
    assert (opposed.phase, opposed.stable) == (pytest.approx(period / 2), sign < 0)
    assert result.pulse_at_switch == [0]
    assert "outside the theory" in str(result)


def test_a_one_way_pulse_attracts_from_one_side(neuron):
    result = ho.MutualCoupling(ho.Pulse([1]), 0.01, back=ho.Pulse([0])).run(neuron)
    (point,) = result.fixed_points(result.locking_range[1] + 0.0)
    assert (point.phase, point.attracts_from_below, point.attracts_from_above) == (0, True, False)


@pytest.mark.parametrize(
    ("name", "coupling"),
    [("stuart_landau", diffusion), ("glued_stuart_landau", diffusion), ("leaky_integrate_and_fire", ho.Pulse([1.0]))],
)
def test_the_full_model_agrees_to_first_order(name, coupling):
    prc = ho.AdjointPRC().run(ho.load_model(name))
    period = prc.cycle.period
    coarse, fine = (
        drift_error(ho.MutualCoupling(coupling, 0.1 / turns).run(prc), 0.35 * period, turns * period)
        for turns in (20, 200)
    )
    assert fine < min(0.01, coarse / 3 + 1e-5)


def test_a_pulse_that_lifts_a_neuron_over_its_threshold_fires_it(engine):
    pair = ho.coupled_pair(leaky(), leaky(), ho.Pulse([1]), 0.2)
    events = pair.simulate(0.5, ho.State("charge | charge", [0.95, 0.9]), engine=engine).events
    assert events.times == pytest.approx([math.log(1.25)] * 2)


def test_an_oscillators_own_jump_across_its_guard_is_as_it_was_alone():
    alone = model(
        lambda x: [1.0], [0.0], (guard(lambda x: x[0] - 1), lambda x: [0.0]), (guard(lambda x: x[0] - 0.5, -1), None)
    )
    assert ho.coupled_pair(alone, alone, ho.Pulse([0]), 0.1).simulate(1.7).events.transitions.tolist() == [0, 2]


@pytest.mark.parametrize("coupling", [ho.Pulse([1, 2]), ho.Pulse([1], transition=3), lambda own, other: [1, 2], 5])
def test_a_coupling_that_does_not_fit_is_refused(neuron, coupling):
    with pytest.raises(ho.ModelError):
        ho.MutualCoupling(coupling, 0.01).run(neuron)
