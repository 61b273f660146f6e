"""Holds a flow's trace against the flow itself."""

import numpy as np

from hybridosc.core.system.system import System
from oscillators import model


def traced(flow, size=2, start=0.3):
    """The system of a flow, which must be traced."""
    return System(model(flow, np.broadcast_to(start, size)), "native")


def rows_at(system, states):
    return system.latch(0, system.rows(np.array(states, dtype=float)))


def called(flow, x):
    """NaN where Python's math refuses."""
    with np.errstate(all="ignore"):
        try:
            return np.array(flow(np.array(x, dtype=float)), dtype=float)
        except (ValueError, ArithmeticError):
            return np.full(len(x), np.nan)


def differences(flow, x, step):
    """Central differences of the flow itself, and where they can be trusted, as two sizes of step agree."""

    def central(h):
        return np.transpose(
            [(called(flow, x + shift) - called(flow, x - shift)) / (2 * h) for shift in h * np.eye(len(x))]
        )

    with np.errstate(all="ignore"):
        near, far = central(step), central(3 * step)
        forward = np.transpose([(called(flow, x + shift) - called(flow, x)) / step for shift in step * np.eye(len(x))])
        noise = 1e-14 * (1 + np.abs(called(flow, x)))[:, None] / step
        size = np.abs(near) + 1e-3
        return near, (np.abs(near - far) + noise < 1e-6 * size) & (np.abs(near - forward) < 1e-2 * size)


def assert_faithful(flow, states=None, size=2):
    """Values and derivatives, at the given states or at some from -3 to 3."""
    states = np.random.default_rng(1).uniform(-3, 3, (30, size)) if states is None else np.array(states, dtype=float)
    system = traced(flow, states.shape[1])
    function, rows = system.program.flows[0], rows_at(system, states)
    np.testing.assert_allclose(function(rows), [called(flow, x) for x in states], rtol=1e-11, atol=1e-12)
    for x, jacobian in zip(states, function.jacobian(rows, np.ones(len(states[0]))), strict=True):
        expected, is_known = differences(flow, x, 1e-5)
        np.testing.assert_allclose(jacobian[is_known], expected[is_known], rtol=1e-5, atol=1e-7)
    return system
