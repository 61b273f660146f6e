"""Python as people write it: objects, helpers, buffers and branches."""

import collections
import dataclasses
import enum
import functools
import logging
import math
import sys
import threading
import types

import numba
import numpy as np
import pytest

from oscillators import model
from traces import assert_faithful, traced

Gains = collections.namedtuple("Gains", "first second")
BUFFER = np.zeros(2)
SETTINGS = {"shape": math.tanh, "gains": [1.5, 2.5]}


class Side(enum.Enum):
    LEFT = 1


@dataclasses.dataclass(frozen=True)
class Vector:
    a: float
    b: float

    def __add__(self, other):
        return Vector(self.a + other.a, self.b + other.b)

    @property
    def length(self):
        return math.sqrt(self.a**2 + self.b**2)


class Base:
    scale = 2.0

    def __call__(self, x):
        return [self.scale * math.sin(x[0]), self.helper(x[1])]

    @staticmethod
    def helper(u):
        return math.cos(u)


class Derived(Base):
    def __init__(self):
        self.gains, self.side, self.options = Gains(3.0, 4.0), Side.LEFT, types.SimpleNamespace(f=math.atan)
        self.rates, self.history = np.empty(2), collections.deque(maxlen=3)

    def __call__(self, x):
        self.rates[:] = super().__call__(x)
        first, second = self.gains
        self.latest = self.options.f(x[0]) if self.side is Side.LEFT else 0.0
        self.history.append(x[0])
        logging.getLogger(__name__).debug("at %s", x[0])
        self.rates += [first * self.latest, second]
        return self.rates


def into_a_global(x):
    BUFFER[0], BUFFER[1] = SETTINGS["shape"](x[1]), SETTINGS["gains"][1] * x[0]
    return BUFFER


def filled_matrices(x):
    import math as m
    from math import sin

    mass, rates, flags = np.eye(2), np.array([0, 0], dtype=float), np.zeros(2)
    mass[0, 1] = mass[1, 0] = 0.5 * m.cos(x[0])
    flags[0], flags[1] = x[0] > 0, x[1] > 0
    rates[:] = np.linalg.solve(mass, np.arange(2) * 1.0 + sin(x[1]))
    view = rates[1:]
    view *= flags[0] + flags[1]
    rates[rates < -1] = -1
    np.add.at(rates, [0, 0], x)
    return rates


def whole_numbers_are_cut(x):
    rates = np.array([0, 0])
    rates[0], rates[1] = 3 * x[0], 1.7
    return rates


@functools.cache
def cached(u):
    return math.erf(u)


@numba.njit
def jitted(x):
    rates = np.empty(2)
    for k in range(2):
        rates[k] = math.sin(x[1 - k])
    return rates


def by_type(x):
    def rate(u):
        return math.exp(u) if isinstance(u, float) and np.isscalar(u) and float is float else np.zeros(2)

    return [rate(x[0]), x[1] if isinstance(x, np.ndarray) and type(x[1]) is np.float64 else 0.0]


def by_name(x):
    def phase(u):
        return "swing" if u > 0 else "stance"

    return [{"swing": 1.0, "stance": x[1]}[phase(x[0])], len(phase(x[1]))]


def choose_index(u):
    return 1 if u > 0 else 0


def add_to(rates, k, u):
    if u > 0:
        rates[k] += u
    else:
        rates.append(0.0)
        rates[k] -= 2 * rates.pop() + 1


def through_arguments(x):
    rates = [0.0, 1.0]
    add_to(rates, choose_index(x[1]), x[0])
    return rates


@pytest.mark.parametrize(
    "flow",
    [
        Derived(),
        into_a_global,
        filled_matrices,
        whole_numbers_are_cut,
        jitted,
        by_type,
        by_name,
        through_arguments,
        lambda x: [(Vector(*x) + Vector(1, 0.1)).length, cached(x[0])],
        functools.partial(lambda f, x, gain: [gain * f(u) for u in x], math.sin, gain=2.0),
        lambda x: Gains(functools.reduce(math.hypot, x), *map(math.cos, x.tolist()[:1])),
        eval("lambda x: [sin(x[1]), e]", dict(vars(math))),
    ],
)
def test_ways_of_writing_a_program(flow):
    assert_faithful(flow)


def test_a_helper_in_another_module(tmp_path, monkeypatch):
    (tmp_path / "rate_helpers.py").write_text("from math import *\nGAIN = 2\ndef rate(v):\n    return GAIN * exp(v)\n")
    monkeypatch.syspath_prepend(tmp_path)
    helpers = __import__("rate_helpers")
    assert_faithful(lambda x: [helpers.rate(u) for u in x])


def rectified(u):
    if u > 0.1:
        return u
    return 0.1 * math.exp(u)


def many_ifs(x):
    total, rates, extras = 0.0, np.zeros(len(x)), []

    def inner(u):
        if u < 0:
            return -1.0
        return u

    for k in range(len(x)):
        if x[k] > 1 and x[k - 1] > 0:
            gain = 2.0
            total += x[k]
        elif x[k] < -1:
            gain = x[k]
            rates[k] = 5
        else:
            gain = 0.0
        extras.append(gain * inner(x[k] - 0.5) if x[k - 2] > 0 else 1.0)
    return rates + total + extras


@pytest.mark.parametrize("flow", [lambda x: [rectified(u) + max(u, 0) for u in x], many_ifs])
def test_ifs_in_a_row_do_not_multiply(flow):
    assert len(assert_faithful(flow, size=40).program.flows[0].code.instructions) < 50 * 40


def test_tracing_leaves_the_users_objects_alone():
    flow = Derived()
    traced(flow)
    traced(into_a_global)
    assert all(type(value) is np.float64 for value in [*flow.history, *flow.rates, *BUFFER])
    assert type(flow.latest) is float and flow.rates.dtype == float


@pytest.mark.parametrize("fails", [False, True])
def test_another_thread_sees_nothing_of_a_trace(fails):
    def everything():
        return [*vars(math).values(), *vars(np).values(), *vars(np.linalg).values(), *globals().values()]

    def look():
        seen.append([*map(id, everything()), sys.gettrace(), sys.getprofile()])

    seen, tracing = [], threading.Event()

    class Spy(enum.Enum):  # the methods of an enum run as they are, and not as copies
        SPY = 1

        def visit(self, x):
            if x.dtype == object:
                tracing.set()
                (thread := threading.Thread(target=look)).start()
                thread.join()
                if fails:
                    raise RuntimeError("while tracing")

    def flow(x):
        Spy.SPY.visit(x)
        return [math.cos(x[0])]

    model(lambda x: [math.cos(x[0])], [0.0]).simulate(1.0)
    look()
    path = model(flow, [0.0]).simulate(1.0)
    look()
    assert tracing.is_set() and len(seen) >= 3 and all(view == seen[0] for view in seen)
    assert path.final.x == pytest.approx([math.atan(math.sinh(1))])
    assert path.engine.name == ("python" if fails else "native")
