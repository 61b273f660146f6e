"""Expected values are closed forms, published, or computed apart from this project."""

import math

import numpy as np
import pytest

import hybridosc as ho
from oscillators import assert_direct_matches_adjoint, smooth_z


@pytest.mark.parametrize("name", ho.list_models())
def test_every_model_passes_its_checks_and_kicks_agree_with_the_adjoint(name):
    automaton = ho.load_model(name)
    assert "hidden jumps" in ho.check_model(automaton)
    cycle = ho.Shooting().run(automaton)
    if cycle.forcing_period:
        with pytest.raises(ho.ModelError, match="no phase"):
            ho.DirectPRC().run(cycle)
        return
    beside_switches = (cycle.switch_phases[:, None] + [-0.005, 0, 0.005]).ravel()
    assert_direct_matches_adjoint(cycle, 1e-4, np.append(beside_switches, np.linspace(0, cycle.period, 9)[1:-1]))


@pytest.fixture(params=["native", "python"])
def analyse(request):
    def run(name):
        floquet = (ho.Shooting(engine=request.param) | ho.LinearStability()).run(ho.load_model(name))
        return floquet.cycle, floquet.multipliers, ho.AdjointPRC().run(floquet)

    return run


def test_leaky_integrate_and_fire(analyse):
    cycle, multipliers, prc = analyse("leaky_integrate_and_fire")
    assert (cycle.period, multipliers) == (pytest.approx(math.log(8.5), abs=1e-10), [1])
    assert prc([0, 1, 2])[:, 0] == pytest.approx(np.exp([0, 1, 2]) / 1.7, abs=1e-9)
    assert prc(0, side="before") == pytest.approx([5], abs=1e-9)


def test_izhikevich(analyse):
    cycle, _, prc = analyse("izhikevich")
    assert (cycle.period, *cycle(0)) == pytest.approx((44.8124137, -65, 0.5009540), abs=1e-7)
    assert prc(0) == pytest.approx([-0.021616, -3.18302], abs=5e-6)


def test_adaptive_exponential(analyse):
    cycle, _, _ = analyse("adaptive_exponential")
    assert np.diff(cycle.switch_phases, append=cycle.period) == pytest.approx([5.3509, 133.1761], abs=1e-4)
    assert cycle(cycle.switch_phases, side="before")[:, 0] == pytest.approx([0, 0], abs=1e-9)


def test_glass_network(analyse):
    cycle, multipliers, prc = analyse("glass_network")
    assert (cycle.period, *cycle(0), *multipliers) == pytest.approx(
        (math.log(55 / 3), 104 / 21, 0, 1, 3 / 55), abs=1e-9
    )
    assert prc(0) == pytest.approx([-21 / 104, -105 / 1144], abs=1e-9)


def test_stick_slip(analyse):
    cycle, multipliers, _ = analyse("stick_slip")
    assert (cycle.period, *cycle.switch_phases, *multipliers) == pytest.approx(
        (12.0010312948, 0, 4.2959995255, 1, 0), abs=1e-9
    )


def test_relay_feedback(analyse):
    cycle, multipliers, _ = analyse("relay_feedback")
    assert (cycle.period / 2, *cycle.switch_phases) == pytest.approx((1.8398753354, 0, 1.8398753354), abs=1e-9)
    assert multipliers == pytest.approx([1, 0.38399058**2, 0.01043605**2], abs=1e-8)


def test_stuart_landau(analyse):
    cycle, multipliers, prc = analyse("stuart_landau")
    assert (cycle.period, *multipliers) == pytest.approx((1, 1, math.exp(-2)), abs=1e-9)
    assert prc(np.linspace(0, 1, 9)) == pytest.approx(smooth_z(np.linspace(0, 1, 9)), abs=1e-9)
