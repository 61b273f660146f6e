"""Forcings that act in a narrow window of time, and only in a narrow range of the state."""

import math

import numpy as np
import pytest
from pytest import approx

import hybridosc as ho
from oscillators import TAU, opaque

T = math.log(8.5)
UNTRACED = opaque(lambda value: value)


def share(low, high):
    """The leaky neuron's mean of Z over its period, from these voltages alone: Z dθ = dv / (1.2 - v)²."""
    return (1 / (1.2 - high) - 1 / (1.2 - low)) / T


def gated(width, read=lambda value: value, breakpoints=()):
    def push(t, mode, x):
        return [1.0 * (0.4 < read(t) < 0.45) * (0.5 < x[0] < 0.5 + width)]

    return ho.FunctionForcing(push, 1.0, breakpoints)


@pytest.mark.parametrize(
    ("width", "options"), [(0.02, {"breakpoints": (0.4, 0.45)}), (1e-6, {}), (0.02, {"read": UNTRACED})]
)
def test_a_gate_within_a_window_is_found(neuron, width, options):
    lower, upper = ho.Averaging(gated(width, **options)).run(neuron).locking_range
    assert (lower / share(0.5, 0.5 + width), upper) == approx((-1, 0), abs=1e-7)


def test_a_gate_is_not_hidden_by_a_larger_push(neuron):
    gate = gated(0.02, UNTRACED)
    both = ho.FunctionForcing(lambda t, mode, x: [10 * np.sin(TAU * t) * (1.2 - x[0]) + gate.value(t, mode, x)[0]])
    # Z (1.2 - v) is 1, so the larger push averages to nothing.
    assert ho.Averaging(both).run(neuron).locking_range == approx((-share(0.5, 0.52), 0), abs=1e-8)


def test_a_pulse_needs_no_breakpoints(neuron):
    pulse = ho.FunctionForcing(lambda t, mode, x: [1e6 * (abs(t - 0.4) < 5e-7)])
    assert ho.Averaging(pulse).run(neuron)(1.0) == approx(math.exp(1 + 0.4 * T) / 1.7, rel=1e-7)


def test_a_quadrature_that_saw_only_zeros_has_not_converged(neuron):
    with pytest.raises(ho.AccuracyError, match="zero at every time"):
        ho.Averaging(gated(1e-7, UNTRACED)).run(neuron)
    with pytest.raises(ho.AccuracyError, match="zero at every time"):
        ho.MutualCoupling(lambda own, other: [1.0 * (0.5 < own[0] < 0.5 + 1e-7)], 0.01).run(neuron)
