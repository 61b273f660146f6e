"""Flows, guards and resets that take the time."""

import functools
import math
import pickle

import numpy as np
import pytest
from pytest import approx

import hybridosc as ho
from oscillators import guard, model


def passing_on(function):
    @functools.wraps(function)
    def wrapper(*arguments):
        return function(*arguments)

    return wrapper


def with_rate(function):
    @functools.wraps(function)
    def wrapper(*arguments):
        return function(*arguments, 2.0)

    return wrapper


class Rate:
    def __call__(self, s, state):
        return s * state


@pytest.mark.parametrize(
    "flow",
    [
        lambda t, x: t * x,
        lambda x, t: t * x,
        lambda y, time: [time * y[0]],
        lambda t, y, gain=1.0: [gain * t * y[0]],
        functools.partial(lambda gain, t, x: [gain * t * x[0]], 1.0),
        passing_on(lambda t, x: [t * x[0]]),
        Rate(),
        lambda x, gain=0.5: gain * x,
        with_rate(lambda x, slowness: x / slowness),
    ],
)
def test_the_arguments_are_told_by_the_signature(flow, engine):
    path = model(flow, [1.0]).simulate(1.0, engine=engine)
    assert (path.final.x, path.engine.name) == (approx([math.exp(0.5)]), engine)


class Rising(ho.Mode):
    def flow(self, t, x):
        return [2 * t]


class Line(ho.Guard):
    direction = +1

    def level(self, t, x):
        return x[0] - t - 2

    def enabled(self, x, t):
        return t < 2.5

    def gradient(self, t, x):
        return [1.0]


class Back(ho.Reset):
    def apply(self, t, x):
        return [x[0] - t]


def subclassed():
    return ho.Automaton(["x"], {"m": Rising()}, [ho.Transition("m", "m", Line(), Back())], ho.State("m", [0.0]))


def test_subclasses_take_the_time(engine):
    """t² meets t + 2 at t = 2; and t² - 2 meets it at 2.56, when the guard is off."""
    path = pickle.loads(pickle.dumps(subclassed())).simulate(3.0, engine=engine)
    assert (*path.events.times, *path.final.x) == approx((2, 7))


def test_a_condition_takes_the_time_and_the_clock_can_be_set(engine):
    tick = guard(lambda t, x: np.sin(np.pi * t), 0, lambda t, x: t > 11.5)
    path = model(lambda x: [0.0], [0.0], (tick, lambda t, x: x + t)).simulate(3.0, engine=engine, start_time=10.5)
    assert path.final.x == approx([25])


def test_a_constraint_may_move(engine):
    mode = ho.FunctionMode(lambda x: [0.0, x[0]], constrain=lambda t, x: [np.sin(t), x[1]])
    path = ho.Automaton(["a", "b"], {"m": mode}, initial=ho.State("m", [0, 0])).simulate(2.0, engine=engine)
    assert path.final.x == approx([math.sin(2), 1 - math.cos(2)])


def test_a_pair_passes_the_time_on(engine):
    pair = ho.coupled_pair(subclassed(), model(lambda x: [1.0], [0.0]), lambda own, other: [0.0], 1.0)
    assert pair.simulate(3.0, engine=engine).final.x == approx([7, 3])


def test_the_checks_cover_methods_that_take_the_time():
    assert "purity" in ho.check_model(subclassed())

    def impure(t, x):
        x[0] += t + 1
        return x

    with pytest.raises(ho.ModelError, match="changes its argument"):
        ho.check_model(model(impure, [0.0]))
