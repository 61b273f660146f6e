"""Tongues and slips far from the weak limit."""

import math

import numpy as np
from pytest import approx
from scipy.optimize import brentq

import hybridosc as ho
from oscillators import TAU, circle, model


def test_a_tongue_ends_in_a_collision_where_the_voltage_first_touches_the_threshold():
    def overshoot(detuning):
        """Of the closed-form orbit of v' = 1.5 - v + sin ωt, in its first nine tenths."""
        period = math.log(3) / (1 - detuning)
        amplitude, end = 1 / math.hypot(1, TAU / period), 1 / (1 - math.exp(-period))
        t = np.linspace(0, 0.9 * period, 20001)
        return (
            max(1.5 + amplitude * np.sin(math.asin((end - 1.5) / amplitude) + TAU * t / period) - end * np.exp(-t)) - 1
        )

    neuron = ho.load_model("leaky_integrate_and_fire", current=1.5, reset=0.0)
    tongue = ho.ArnoldTongue(ho.Sinusoid([1]), [1.0]).run(neuron)
    assert tongue.ends.tolist() == [["fold", "collision"]]
    assert tongue.simulated[0, 1] == approx(brentq(overshoot, 0.19, 0.22), abs=1e-6)


def test_motion_that_swings_near_the_centre_does_not_slip():
    """In the frame of the force it has a cycle that leaves out the origin, at 0.19 from it."""
    rotating = ho.FunctionForcing(lambda t, mode, x: [np.cos(TAU * t), np.sin(TAU * t)])
    slips = ho.PhaseSlips(rotating, 0.6, [1.2]).run(model(circle(frequency=1), [1, 0]))
    assert np.isnan(slips.simulated[0])
    assert "without a slip" in slips.failures[0]
