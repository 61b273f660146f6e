import itertools
import math

import numpy as np
import pytest
from attrs import evolve

import hybridosc as ho
from oscillators import circle, guard, leaky, model, opaque, switched

SPIKE = guard(lambda x: x[0] - 1)
COUNTER = itertools.count()


def in_place(x):
    x[0] = 2 - x[0]
    return x


class WrongFlow(ho.Mode):
    def flow(self, x):
        return circle()(x)

    def jacobian(self, x):
        return np.eye(2)


class WrongGuard(ho.Guard):
    def level(self, x):
        return x[0] - 1

    def gradient(self, x):
        return [2.0]


class WrongReset(ho.Reset):
    def apply(self, x):
        return [0.0]

    def jacobian(self, x):
        return [[0.0, 0.0]]


@pytest.mark.parametrize(
    ("automaton", "complaint"),
    [
        (model(lambda x: [1, 2], [0]), "shapes: .*flow of mode 'm'"),
        (model(lambda x: [-1], [0], (SPIKE, lambda x: [0, 0])), "shapes: .*apply of transition 0"),
        (model(lambda x: [math.nan], [0]), "finite values"),
        (model(lambda x: [1], [0], (SPIKE, lambda x: [math.inf])), "finite values: the reset"),
        (model(lambda x: [1 + 1e-9 * next(COUNTER)], [0]), "purity: .*different answers"),
        (model(in_place, [0]), "purity: .*changes its argument"),
        (evolve(model(circle(), [1, 0]), modes={"m": WrongFlow()}), "supplied derivatives: WrongFlow.jacobian"),
        (model(lambda x: [1], [0], (WrongGuard(), lambda x: [0])), "supplied derivatives: the gradient"),
        (evolve(leaky(), transitions=[ho.Transition("charge", "charge", SPIKE, WrongReset())]), "must have shape"),
        (switched({"a": circle(), "b": circle()}, [1, 0]), "mode 'b' is unreachable"),
        (model(lambda x: [x[1], -opaque(np.sign)(x[0])], [1, 0]), "hidden jumps: .*Split the mode"),
    ],
)
def test_each_fault_is_found(automaton, complaint):
    with pytest.raises(ho.ModelError, match=complaint):
        ho.check_model(automaton)


def test_several_faults_are_listed_together():
    with pytest.raises(ho.ModelError, match="3 problem"):
        ho.check_model(switched({"a": lambda x: [1, 2], "b": lambda x: []}, [0]))


@pytest.mark.parametrize("force", [np.sign, math.fabs, lambda x: math.tanh(1e3 * x)])
def test_traced_jumps_corners_and_steep_slopes_are_no_faults(force):
    assert len(ho.check_model(model(lambda x: [x[1], -x[0] - 0.3 * force(x[0])], [1, 0]))) == 6
