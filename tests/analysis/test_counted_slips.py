"""Phase differences, where they move by more than half a period between two readings."""

import math

import numpy as np
import pytest
from pytest import approx

import hybridosc as ho
from oscillators import TAU, model, squid_axon

T = math.log(8.5)  # of the leaky neuron


def spikes_phase(forced, start, times):
    """Of the leaky neuron: the spikes so far, and the closed form of the phase since the last."""
    path = forced.simulate(times[-1], start)
    return T * np.searchsorted(path.events.times, times) + np.log(1.7 / (1.2 - path(times, "before")[:, 0]))


@pytest.mark.parametrize("detuning", [2.2, -9.0])
def test_fast_slips_are_not_aliased(neuron, detuning):
    slips = ho.PhaseSlips(ho.Sinusoid([1]), 0.05, [detuning], ratio=(5, 1)).run(neuron)
    period = slips.coupling.forcing_period(detuning, 0.05)
    spikes = len(neuron.automaton.forced(ho.Sinusoid([1]), 0.05, period).simulate(2000 * period, dense=False).events)
    assert slips.simulated == approx([period / abs(spikes / 2000 - 5)], rel=2e-3)


@pytest.mark.parametrize(
    ("forcing", "strength", "ratio"),
    [(ho.Sinusoid([1]), 0.05, (5, 1)), (ho.Windows([1], [(0, 0.7)]), 0.8, (2, 1)), (ho.Impulses([1]), 0.5, (1, 1))],
)
def test_entrainment_counts_every_spike(neuron, forcing, strength, ratio):
    period = 1.12 * ratio[0] * T
    result = ho.Entrainment(forcing, strength, period, ratio=ratio, phases=[0.3], duration=200).run(neuron)
    phases = spikes_phase(neuron.automaton.forced(forcing, strength, period), neuron.cycle.state(0.3), result.times[1:])
    assert result.simulated[0, 1:] == approx(phases - result.times[1:] / 1.12, abs=1e-6)


def test_an_angle_is_counted_by_its_turns():
    # Under a steady push the rotor's period is 2π / √((2 + push)² - 1).
    rotor = model(lambda x: [2 - np.cos(x[0])], [0])
    slips = ho.PhaseSlips(ho.Windows([1], [(0, 1)]), 3.0, [0.0]).run(rotor)
    assert slips.simulated == approx([TAU / (math.sqrt(24) - math.sqrt(3))])


def test_a_wiggle_below_the_threshold_is_no_cycle():
    # At this period the axon fires on every other one, and in between comes by the slow part of its cycle.
    axon, wave, period = ho.AdjointPRC().run(squid_axon()), ho.Sinusoid([1, 0, 0, 0]), 8.0
    path = axon.automaton.forced(wave, 4.0, period).simulate(60 * period)
    is_firing = path(np.linspace(40 * period, 60 * period, 4000))[:, 0] > 0
    assert np.count_nonzero(is_firing & ~np.roll(is_firing, 1)) == 10
    slips = ho.PhaseSlips(wave, 4.0, [(1 - axon.cycle.period / period) / 4]).run(axon)
    assert slips.simulated == approx([2 * period], rel=5e-3)
