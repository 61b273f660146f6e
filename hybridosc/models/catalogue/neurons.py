"""Integrate-and-fire neurons. Phase 0 is just after a spike."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array, positive
from ...core.model.automaton import Automaton, State, Transition
from ...core.model.parts import FunctionGuard, FunctionMode, FunctionReset


def _neuron(
    start: dict[str, float], flow: Callable[[Array], ArrayLike], peak: float, reset: Callable[[Array], Sequence[float]]
) -> Automaton:
    spike = Transition("charge", "charge", FunctionGuard(lambda x: x[0] - peak, direction=+1), FunctionReset(reset))
    return Automaton(list(start), {"charge": FunctionMode(flow)}, [spike], State("charge", list(start.values())))


def leaky_integrate_and_fire(current: float = 1.2, threshold: float = 1.0, reset: float = -0.5) -> Automaton:
    """v' = current - v, and v -> reset at the threshold. Lapicque (1907)."""
    return _neuron({"v": reset}, lambda x: [current - x[0]], threshold, lambda x: [reset])


def refractory_integrate_and_fire(
    current: float = 1.2, threshold: float = 1.0, reset: float = -0.5, refractory: float = 0.5
) -> Automaton:
    """The leaky neuron, clamped at `reset` for a time `refractory` after each spike. Input in that time is lost.

    `since` counts the time since the spike, and stops when the clamp lets go.
    """
    positive("refractory", refractory)
    spike = FunctionGuard(lambda x: x[0] - threshold, direction=+1)
    return Automaton(
        variables=["v", "since"],
        modes={
            "charge": FunctionMode(lambda x: [current - x[0], 0.0], constrain=lambda x: [x[0], refractory]),
            "refractory": FunctionMode(lambda x: [0.0, 1.0], constrain=lambda x: [reset, x[1]]),
        },
        transitions=[
            Transition("charge", "refractory", spike, FunctionReset(lambda x: [reset, 0.0])),
            Transition("refractory", "charge", FunctionGuard(lambda x: x[1] - refractory, direction=+1)),
        ],
        initial=State("charge", [reset, refractory]),
    )


def izhikevich(
    current: float = 10.0, a: float = 0.02, b: float = 0.2, c: float = -65.0, d: float = 8.0, peak: float = 30.0
) -> Automaton:
    """A regularly spiking neuron. Izhikevich (2003), "Simple model of spiking neurons"."""

    def flow(x: Array) -> ArrayLike:
        v, u = x
        return [0.04 * v**2 + 5 * v + 140 - u + current, a * (b * v - u)]

    return _neuron({"v": c, "u": b * c}, flow, peak, lambda x: [c, x[1] + d])


def adaptive_exponential(
    current: float = 210.0,
    capacitance: float = 200.0,
    leak: float = 10.0,
    rest: float = -58.0,
    threshold: float = -50.0,
    sharpness: float = 2.0,
    a: float = 2.0,
    tau: float = 120.0,
    b: float = 100.0,
    reset: float = -46.0,
    peak: float = 0.0,
) -> Automaton:
    """Bursts of two spikes, in ms, mV, pA, pF and nS.

    Naud, Marcille, Clopath and Gerstner (2008), "Firing patterns in the adaptive exponential
    integrate-and-fire model".
    """

    def flow(x: Array) -> ArrayLike:
        v, w = x
        upswing = leak * sharpness * np.exp((v - threshold) / sharpness)
        return [(upswing - leak * (v - rest) - w + current) / capacitance, (a * (v - rest) - w) / tau]

    return _neuron({"V": rest, "w": 0.0}, flow, peak, lambda x: [reset, x[1] + b])
