"""Random piecewise-linear models, sliding ones included, against matrix exponentials."""

import contextlib
import warnings

import numpy as np
import pytest

import hybridosc as ho
from filippov import NotUnique, Piecewise
from oscillators import guard, model

SPELLINGS = [
    lambda level, below, above: above if level > 0 else below,
    lambda level, below, above: np.where(level <= 0, below, above),
    lambda level, below, above: (above + below) / 2 + np.sign(3 * level) * (above - below) / 2,
    lambda level, below, above: above - np.heaviside(-level, 0.5) * (above - below),
]


def random_model(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 5)
    below, spin = np.zeros((n + 1, n + 1)), rng.normal(size=(n, n))
    below[:n] = 0.4 * rng.normal(size=(n, n + 1))
    below[:n, :n] += spin - spin.T
    push, gain, normal = rng.normal(size=(3, n + 1))
    push[n], normal[n] = 0, 0.3 * normal[n]
    gain[:n] *= 0.3 * rng.integers(2)
    gain *= -2 * np.sign(gain[n] * (push @ normal))  # so that most jumps push inwards
    exact, spelling = Piecewise(below, push, gain, normal), SPELLINGS[seed % len(SPELLINGS)]

    def flow(x):
        z = np.append(x, 1.0)
        return spelling(normal @ z, exact.sides[-1][:n] @ z, exact.sides[1][:n] @ z)

    return model(flow, rng.normal(size=n)), exact


@pytest.mark.parametrize("first", [0, 30, 60, 480])
def test_paths_and_their_slides(first):
    compared = sliding = 0
    for seed in range(first, first + 30):
        automaton, exact = random_model(seed)
        try:
            x, slides = exact.solve(automaton.initial.x, 8.0)
        except NotUnique:
            with contextlib.suppress(ho.HybridOscError):
                automaton.simulate(8.0)
            continue
        path = automaton.simulate(8.0)
        assert path.final.x == pytest.approx(x, abs=1e-7 * (1 + np.abs(x).max())), seed
        assert path.slides == pytest.approx(slides, abs=1e-7), seed
        compared, sliding = compared + 1, sliding + bool(len(slides))
    assert compared >= 24
    assert sliding >= 8


def tangle(seed):
    """Whole numbers make ties, starts on surfaces and intersections common."""
    rng = np.random.default_rng(seed)
    n, count = rng.integers(1, 4), rng.integers(1, 4)
    matrix, pushes, normals = (rng.integers(-2, 3, shape) / 2 for shape in ((n, n + 1), (n, count), (count, n + 1)))
    step = [np.sign, lambda u: 1.0 * (u > 0), lambda u: np.where(u >= 0, u, 1.0), np.floor][seed % 4]
    wall, bounce = rng.integers(-1, 2, n + 1), rng.integers(-2, 3, (n, n + 1)) / 2
    events = [(guard(lambda x: wall @ np.append(x, 1), int(rng.integers(1))), lambda x: bounce @ np.append(x, 1))]
    return model(
        lambda x: matrix @ np.append(x, 1) + pushes @ step(normals @ np.append(x, 1)),
        rng.integers(-2, 3, n) / 2,
        *events[: seed % 3 == 0],
    )


@pytest.mark.parametrize("first", range(0, 60, 15))
def test_no_internal_error_reaches_the_user(first):
    outcomes = set()
    for seed in range(first, first + 15):
        automaton = tangle(seed)
        for work in (lambda a: a.simulate(5.0), (ho.Shooting(max_steps=5000) | ho.AdjointPRC()).run, ho.check_model):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ho.HybridOscWarning)
                try:
                    outcomes.add(type(work(automaton)))
                except ho.HybridOscError as error:
                    outcomes.add(type(error))
    assert {ho.Path, ho.NoCycleError} <= outcomes
