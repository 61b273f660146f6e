"""However a level is written it means its surface; and no pulse is too narrow."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad
from scipy.interpolate import CubicSpline, interp1d

import hybridosc as ho
from oscillators import guard, model, opaque, switched

LEVELS = {
    "sign": np.sign,
    "root": np.cbrt,
    "square": lambda u: u * abs(u),
    "ninth": lambda u: u**9,
    "steep": lambda u: np.tanh(1e12 * u),
    "step": lambda u: np.heaviside(u, 1) - 0.5,
    "if": lambda u: 1 if u > 0 else -1,
    "comparison": lambda u: u >= 0,
    "floor": lambda u: np.floor(u) + 0.5,
    "branches": lambda u: math.sqrt(u) if u > 0 else -(u**2),
}
ENGINES = ["native", "python"]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("name", LEVELS)
def test_a_ball_bounces_once_at_each_landing_and_never_falls_through(name, engine):
    ball = model(lambda x: [x[1], -2.0], [1.0, 0.0], (guard(lambda x: LEVELS[name](x[0])), lambda x: [x[0], -x[1] / 2]))
    assert ball.simulate(2.6, engine=engine).events.times == approx([1, 2, 2.5], abs=1e-9)
    with pytest.raises(ho.ZenoError):
        ball.simulate(4.0, engine=engine)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("name", LEVELS)
def test_the_derivative_is_that_of_the_surface(name, engine):
    """x + y/2 = 1 is reached at a speed of 3/2 - y/2 whatever y was, which the reset then forgets."""
    crossing = guard(lambda x: LEVELS[name](x[0] + x[1] / 2 - 1), +1)
    automaton = model(lambda x: [1.0, 1 - x[1]], [0.0, 0.0], (crossing, lambda x: [0.0, 0.0]))
    prc = ho.AdjointPRC().run(ho.Shooting(engine=engine).run(automaton))
    period = prc.cycle.period
    assert period + (1 - math.exp(-period)) / 2 == approx(1, abs=1e-10)
    assert prc(0.3) == approx(np.array([1, math.exp(0.3 - period) / 2]) / (1 + math.exp(-period) / 2), abs=1e-7)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_flat_level_that_is_passed_at_a_distance_is_no_grazing(engine):
    never = guard(lambda x: (x[0] - 1.05) ** 9)
    automaton = model(
        lambda x: [x[0] * (1 - x @ x) - x[1], x[1] * (1 - x @ x) + x[0]], [1.0, 0], (never, lambda x: x / 2)
    )
    assert ho.AdjointPRC().run(ho.Shooting(engine=engine).run(automaton))(0.0) == approx([0, 1], abs=1e-7)


@pytest.mark.parametrize(
    ("level", "rises", "falls"),
    [
        (lambda u: u > 1, [1], []),
        (lambda u: u <= 1, [], [1]),
        (lambda u: 1 < u < 2.5, [1], [2.5]),
        (lambda u: u < 1 or u > 2.5, [2.5], [1]),
        (lambda u: (u > 1) & ~(np.sqrt(u - 2) > 0.5), [1], [2.25]),
        (lambda u: min(u, 2) >= 2, [2], []),
    ],
)
def test_a_comparison_rises_where_it_turns_true(level, rises, falls, engine):
    for direction, expected in ((+1, rises), (-1, falls)):
        clock = model(lambda x: [1.0], [0.0], (guard(lambda x: level(x[0]), direction), None), max_step=0.5)
        assert clock.simulate(4.0, engine=engine).events.times == approx(expected)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("analysis", [ho.AdjointPRC(), ho.DirectPRC(2)])
@pytest.mark.parametrize(
    ("level", "when", "reset", "words"),
    [
        (lambda x: max(x) - 1, None, lambda x: [0, 0], "its surface"),
        (lambda x: x[0] > 1 or x[1] > 1, None, lambda x: [0, 0], "its surface"),
        (lambda x: x[0] + 0.1 * abs(x[0] - x[1]) - 1, None, lambda x: [0, 0], "its surface"),
        (lambda x: x[0] - 1, None, lambda x: [abs(x[1] - 1) / 2, 0], "its reset"),
        (lambda x: x[0] - 1, None, lambda x: [0, max(x[1] - 1, 0) / 2], "its reset"),
    ],
)
def test_an_orbit_through_a_corner_has_no_derivative(level, when, reset, words, analysis, engine):
    cycle = ho.Shooting(engine=engine).run(model(lambda x: [1, 1], [0, 0], (guard(level, +1, when), reset)))
    with pytest.raises(ho.GrazingError, match=words):
        analysis.run(cycle)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_corner_beside_the_orbit_or_across_the_guard_does_no_harm(engine):
    event = guard(lambda x: max(x[0], x[1] - 1e-3) - 1, +1), lambda x: [abs(x[0] - 1), 0]
    assert ho.AdjointPRC().run(ho.Shooting(engine=engine).run(model(lambda x: [1, 1], [0, 0], event)))(0.5) == approx(
        [1, 0], abs=1e-6
    )


PULSES = {
    "gaussian": lambda u: np.exp(-(u**2)),
    "sech": lambda u: np.cosh(np.clip(u, -300, 300)) ** -2,
    "edges": lambda u: np.tanh(3 * (u + 1)) - np.tanh(3 * (u - 1)),
    "rational": lambda u: 1 / (1 + u**8),
    "triangle": lambda u: max(0, 1 - abs(u)),
    "bell": lambda u: 1 + np.cos(np.pi * np.clip(u, -1, 1)),
    "tent": lambda u: abs(u + 1) + abs(u - 1) - 2 * abs(u),
    "cap": lambda u: np.maximum(0, 1 - u**2),
}


@pytest.mark.parametrize("engine", ["native", "scipy"])
@pytest.mark.parametrize("width", [1e-2, 1e-6])
@pytest.mark.parametrize("name", PULSES)
def test_a_pulse_in_a_flow(name, width, engine):
    area = quad(PULSES[name], -30, 30, points=[-1, 0, 1])[0]
    path = model(lambda x: [1.0, PULSES[name]((x[0] - 37.3) / width) / width], [0, 1]).simulate(100.0, engine=engine)
    assert path.final.x[1] == approx(1 + area, rel=1e-6)


@pytest.mark.parametrize(
    "shape",
    [
        lambda a: np.exp(2e4 * (np.cos(a) - 1)),
        lambda a: np.cos(a / 2) ** 5000,
        lambda a: np.maximum(0, np.cos(a) - 0.9999),
    ],
)
def test_a_train_of_pulses_in_a_flow(shape):
    area = quad(shape, -0.5, 0.5, points=[-0.1, -math.acos(0.9999), 0, math.acos(0.9999), 0.1], epsabs=0)[0]
    path = model(lambda x: [1.0, shape(x[0]) / area], [np.pi, 1]).simulate(2 * np.pi * 300)
    assert path.final.x[1] == approx(301, rel=1e-6)


def gaussian(t):
    return np.exp(-(((t - 0.47) / 0.003) ** 2)) / (0.003 * math.sqrt(math.pi))


GRID = np.linspace(0, 1, 4001)


@pytest.mark.parametrize("shape", [gaussian, opaque(gaussian), CubicSpline(GRID, gaussian(GRID))])
def test_a_train_of_pulses_in_a_forcing(shape, engine):
    pulses = ho.FunctionForcing(lambda t, mode, x: [shape(t)])
    path = model(lambda x: [1.0], [0.0]).forced(pulses, 1.0).simulate(5.0, engine=engine.replace("native", "auto"))
    assert path.final.x == approx([10], rel=1e-6)


@pytest.mark.parametrize("height", [1.0, 1e-3])
def test_a_spike_in_a_table(height):
    times, values = np.linspace(0, 100, 10001), np.zeros(10001)
    values[[3700, 9000]] = height, 1
    path = model(lambda x: [1.0, np.interp(x[0], times, values)], [0, 1]).simulate(100.0)
    assert path.final.x[1] - 1 == approx(0.01 * (1 + height), rel=1e-6)


@pytest.mark.parametrize(
    ("rate", "total"),
    [
        (lambda t: np.tanh(100 * (t - 37)) - np.tanh(100 * (t - 38)), 2),
        (lambda t: (t - 37) / np.sqrt((t - 37) ** 2 + 1e-8) - (t - 38) / np.sqrt((t - 38) ** 2 + 1e-8), 2),
        (lambda t: np.maximum(t - 70, 0), 450),
    ],
)
def test_an_input_to_a_variable_that_has_never_left_zero(rate, total):
    assert model(lambda x: [1.0, rate(x[0])], [0, 0]).simulate(100.0).final.x[1] == approx(total)


def test_a_saturated_decay_does_not_step_through_zero():
    assert model(lambda x: [-x[0] / (1e-9 + x[0])], [1.0]).simulate(2.0).final.x == approx([0], abs=1e-9)


def test_a_table_that_ends_on_the_guard(engine):
    speeds = np.linspace(0, 3, 3001)
    friction = interp1d(speeds, 1 / (1 + 3 * speeds), "cubic")
    automaton = switched(
        {"stick": lambda x: [0.2, 0], "slip": lambda x: [x[1], friction(0.2 - x[1]) - x[0]]},
        [0, 0.2],
        ("stick", "slip", guard(lambda x: x[0] - 1, +1)),
        ("slip", "stick", guard(lambda x: x[1] - 0.2, +1)),
    )
    expected = 5 + np.add.outer(12.0010312948 * np.arange(3), [0, 4.2959995254]).ravel()
    assert automaton.simulate(35.0, engine=engine).events.times == approx(expected, abs=1e-5)


@pytest.mark.parametrize("exp", [np.exp, math.exp])
def test_a_flow_that_overflows_before_its_guard(exp, engine):
    neuron = model(lambda x: [1 + exp(1e3 * x[0])], [-1.0], (guard(lambda x: x[0] - 5, +1), lambda x: [-1.0]))
    assert neuron.simulate(2.5, engine=engine).events.times == approx([1, 2], abs=1e-7)


def test_the_response_of_such_a_flow():
    neuron = model(lambda x: [1 + np.exp(1e3 * x[0])], [-1.0], (guard(lambda x: x[0] - 5, +1), lambda x: [-1.0]))
    prc = ho.AdjointPRC().run(neuron)
    assert (prc.cycle.period, *prc([0.5, 0.999])[:, 0]) == approx([1, 1, 1 - math.exp(-1)], abs=1e-6)


@pytest.mark.parametrize("floor", [0.0, 1.0])
def test_a_ball_at_rest_on_its_floor(floor, engine):
    def ball(direction):
        return model(
            lambda x: [x[1], -2.0], [floor, 0], (guard(lambda x: x[0] - floor, direction), lambda x: [x[0], -x[1] / 2])
        )

    with pytest.raises(ho.ZenoError):
        ball(-1).simulate(1.0, engine=engine)
    with pytest.warns(ho.HybridOscWarning, match="at rest on its surface"):
        ball(0).simulate(1.0, engine=engine)


@pytest.mark.parametrize("level", [lambda x: x[0] < 0, lambda x: x[0] <= 0])
def test_a_ball_at_rest_on_a_floor_that_is_a_comparison(level, engine):
    with pytest.raises(ho.ZenoError):
        model(lambda x: [x[1], -2.0], [0, 0], (guard(level, +1), lambda x: [x[0], -x[1] / 2])).simulate(
            1.0, engine=engine
        )


def test_a_jump_onto_the_edge_of_a_comparison_is_caught(engine):
    counted = ho.FunctionGuard(lambda x: x[1] >= 2, +1, catches_jumps=True)
    counter = model(
        lambda x: [1, 0], [0, 0], (guard(lambda x: x[0] - 1), lambda x: [0, x[1] + 1]), (counted, lambda x: [0, 0])
    )
    assert counter.simulate(4.5, engine=engine).events.times == approx([1, 2, 2, 3, 4, 4])


@pytest.mark.parametrize("level", [lambda u: max(u, 0), lambda u: float(u > 0)])
@pytest.mark.parametrize("engine", ENGINES)
def test_a_level_that_rises_from_a_plateau(level, engine):
    cell = model(lambda x: [1.2 - x[0]], [0.0], (guard(lambda x: level(x[0] - 1), +1), lambda x: [-0.5]))
    prc = ho.AdjointPRC().run(ho.Shooting(engine=engine).run(cell))
    assert (prc.cycle.period, *prc(1.0)) == approx([math.log(8.5), math.e / 1.7])


def test_a_power_that_turns_complex_past_the_guard():
    cell = model(lambda x: [1 + (1 - float(x[0])) ** 1.5], [0.0], (guard(lambda x: x[0] - 1, +1), lambda x: [0.0]))
    assert cell.simulate(1.0, engine="python").events.times == approx([quad(lambda u: 1 / (1 + u**1.5), 0, 1)[0]])


@pytest.mark.parametrize("sharpness", [1.0, 0.05])
def test_the_response_of_a_sharp_neuron_with_adaptation(sharpness):
    def flow(x):
        upswing = sharpness * np.exp((x[0] + 50.4) / sharpness)
        return [(1000 + 30 * (upswing - x[0] - 70.6) - x[1]) / 281, (4 * (x[0] + 70.6) - x[1]) / 144]

    neuron = model(flow, [-70.6, 0], (guard(lambda x: x[0], +1), lambda x: [-70.6, x[1] + 80.5]))
    prc = ho.AdjointPRC().run(neuron)
    starts = [ho.State("m", np.add(prc.cycle(0.0), [kick, 0])) for kick in (-0.01, 0.01)]
    late, early = (neuron.simulate(30.5 * prc.cycle.period, s, tolerance=1e-13).events.times[-1] for s in starts)
    assert prc(0.0)[0] == approx((late - early) / 0.02, rel=1e-4)


def test_the_python_engine_sees_no_chatter_in_a_relay_that_crosses():
    x, v = model(lambda x: [x[1], -opaque(np.sign)(x[0])], [0.5, 0]).simulate(100.0).final.x
    assert abs(x) + v**2 / 2 == approx(0.5, abs=1e-5)


def test_a_foot_at_rest_on_the_ground_lands(engine):
    flows = {"flight": lambda x: [x[1], -1.0], "stance": lambda x: [x[1], -1 - x[0]]}
    path = switched(flows, [0, 0], ("flight", "stance", guard(lambda x: x[0], -1))).simulate(2.0, engine=engine)
    assert path.final.x[0] == approx(math.cos(2) - 1, abs=1e-7)


@pytest.mark.parametrize("at", [0.3, 1.0, 1e4])
@pytest.mark.parametrize("start", [0.0, 1e-12, 1.0])
def test_the_python_engine_passes_a_plain_jump_in_a_rate(at, start):
    automaton = model(lambda x: [1.0, 1e3 * opaque(lambda u: u > at)(x[0])], [0.0, start])
    assert automaton.simulate(2 * at).final.x == approx([2 * at, start + 1e3 * at])
    with pytest.raises(ho.ModelError) as caught:
        ho.check_model(automaton)
    assert ("hidden inside" in str(caught.value), "chatter" in str(caught.value), "finite" in str(caught.value)) == (
        True,
        False,
        False,
    )
