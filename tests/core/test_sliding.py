"""Motion along a jump inside a flow, against closed forms."""

import math

import numpy as np
import pytest
from pytest import approx

import hybridosc as ho
from oscillators import guard, model, opaque, switched


@pytest.fixture(params=["native", "scipy"])
def engine(request):
    return request.param


@pytest.mark.parametrize(
    "relay",
    [
        np.sign,
        lambda u: 1.0 if u > 0 else -1.0,
        lambda u: np.where(u >= 0, 1, -1),
        lambda u: math.copysign(1, u),
        lambda u: np.heaviside(2 * u, 0) - np.heaviside(-u / 3, 0),
        lambda u: 1 if u > 0 else -1 if u < 0 else 0,
        lambda u: np.sign(u**3),
        lambda u: np.sign(u * abs(u)),
        lambda u: u / abs(u),
        lambda u: 0.0 if u == 0 else np.sign(u) * (2 + abs(u)) / (2 + abs(u)),
        lambda u: -2 * u / (-2 * math.sqrt(u**2)) if u != 0 else 0.0,
    ],
)
def test_it_slides_until_one_side_lets_go(relay, engine):
    """x' = t/2 - sign x from 3/4 arrives at t = 1 and leaves at 2. The third variable adds up the relay's mix."""
    path = model(lambda x: [x[1] / 2 - relay(x[0]), 1.0, relay(x[0])], [0.75, 0, 0]).simulate(3.0, engine=engine)
    assert path.slides == approx(np.array([[1, 2]]))
    assert path.final.x == approx([0.25, 3, 2.75])
    assert (path.sliding([0.5, 1.5, 2.5]).tolist(), path(1.5)[0]) == ([False, True, False], 0)
    assert "slides 1 time(s)" in str(path)


def test_an_xpp_file_slides_on_heav(tmp_path):
    (tmp_path / "relay.ode").write_text("x'=t/2+1-2*heav(x)\ninit x=0.75\ndone\n")
    path = ho.read_xpp(tmp_path / "relay.ode").simulate(3.0)
    assert (*path.slides.ravel(), *path.final.x) == approx([1, 2, 0.25])


def test_it_stays_on_a_curved_surface():
    def flow(x):
        inwards = np.sign(x[0] ** 2 + x[1] ** 2 - 1)
        return [-x[1] + (0.3 - inwards) * x[0], x[0] + (0.3 - inwards) * x[1]]

    final = model(flow, [2.0, 0.0]).simulate(1000.0).final.x
    assert (np.hypot(*final), *final) == (
        approx(1, abs=1e-14),
        approx(math.cos(1000), abs=1e-6),
        approx(math.sin(1000), abs=1e-6),
    )


def test_a_surface_that_moves_with_a_forcing():
    tracking = ho.FunctionForcing(lambda t, mode, x: [np.sign(np.sin(2 * np.pi * t) - x[0])])
    path = model(lambda x: [0.0], [0.0]).forced(tracking, 3.0, period=5.0).simulate(11.0)
    assert path([3.0, 11.0])[:, 0] == approx(np.sin(2 * np.pi * np.array([3.0, 11.0]) / 5))


def test_many_slides_under_a_forcing(engine):
    """x' = 1.2 sin t - sign x leaves where |sin t| passes 5/6."""
    path = model(lambda x: -np.sign(x), [0.0]).forced(ho.Sinusoid([1]), 1.2, 2 * np.pi).simulate(63.0, engine=engine)
    assert path.slides[:-1, 1] == approx(math.asin(5 / 6) + np.pi * np.arange(20))


@pytest.mark.parametrize("length", [1e-3, 1e-6, 1e-9])
def test_a_very_short_slide(length):
    path = model(lambda x: [1.0 if x[0] < 0 else x[1] - 1 - length, 1.0], [-1, 0]).simulate(2.0)
    assert np.diff(path.slides).ravel() == approx([length], rel=1e-4, abs=0)


@pytest.mark.parametrize("left", [1e-9, 1e-11, 1e-13])
def test_a_start_just_before_a_slide_ends(left):
    path = model(lambda x: [x[1] - np.sign(x[0]), 1.0], [0.0, 1 - left]).simulate(2.0)
    assert path.final.x[0] == approx(2)


@pytest.mark.parametrize("left", [1e-9, 1e-11, 1e-13])
def test_a_start_just_before_a_wall_lets_go(left):
    path = model(lambda x: [np.where(x[0] > 0, x[1] - 1, np.maximum(x[1] - 1, 0)), 1.0], [0.0, 1 - left]).simulate(2.0)
    assert path.final.x[0] == approx(2)


def test_other_switches_go_on_during_a_slide():
    """On x = 0 the two sides take equal shares, and each has a switch of its own."""

    def flow(x):
        if x[0] > 0:
            return [-1, 1, 2 if x[1] > 2 else 0]
        return [1, 1, 4 if x[1] > 3 else 0]

    assert model(flow, [1, 0, 0]).simulate(4.0).final.x == approx([0, 4, 4])


def test_a_slide_goes_on_through_a_change_of_mode_and_ends_at_a_reset():
    automaton = switched(
        {"a": lambda x: [0.5 - np.sign(x[0]), 1.0], "b": lambda x: [-2 * np.sign(x[0]), 1.0]},
        [0.5, 0.0],
        ("a", "b", guard(lambda x: x[1] - 2)),
        ("b", "b", guard(lambda x: x[1] - 3), lambda x: [-1.0, x[1]]),
    )
    assert automaton.simulate(5.0).slides == approx(np.array([[1, 3], [3.5, 5]]))


CLAMPS = [
    lambda a, rate: max(0, rate) if a <= 0 else rate,
    lambda a, rate: 0.0 if a <= 0 and rate < 0 else rate,
    lambda a, rate: 0.0 if rate < 0 and a < 0 else rate,
    lambda a, rate: np.where((a > 0) | (rate > 0), rate, 0),
    lambda a, rate: max(0, rate) if np.maximum(a, 0) <= 0 else rate,
    lambda a, rate: max(rate, np.where(a <= 0, 0, -1e9)),
    lambda a, rate: rate - np.heaviside(-a, 1) * np.minimum(rate, 0),
]


@pytest.mark.parametrize("clamp", CLAMPS)
def test_a_wall_written_as_a_clamp(clamp, engine):
    path = model(lambda x: [clamp(x[0], x[1] - 2), 1.0], [1.5, 0]).simulate(3.0, engine=engine)
    assert (*path.slides.ravel(), path.final.x[0]) == approx([1, 2, 0.5])


@pytest.mark.parametrize("clamp", CLAMPS)
def test_a_wall_takes_up_a_forcing_and_an_impulse(clamp):
    automaton = model(lambda x: [clamp(x[0], x[1] - 2), 1.0], [0.0, 0])
    pushed = automaton.forced(ho.FunctionForcing(lambda t, mode, x: [-1, 0]), 0.25).simulate(3.25)
    assert (*pushed.slides.ravel(), pushed.final.x[0]) == approx([0, 2.25, 0.5])
    inwards, outwards = (automaton.forced(ho.Impulses([way, 0], 0.5), 0.625, 2.0).simulate(2.5) for way in (0.3, -1))
    assert inwards.slides == approx(np.array([[0, 1], [1.5, 2]]))
    assert outwards.slides == approx(np.array([[0, 2]]))


def test_several_walls_at_once():
    limits = np.arange(1.0, 7)

    def flow(x):
        return [min(r, 0) if u >= limit else r for u, r, limit in zip(x, 1 + 0 * x, limits, strict=True)]

    assert model(flow, np.zeros(6)).simulate(5.5).final.x == approx([1, 2, 3, 4, 5, 5.5])
    both = model(lambda x: [0.5 - np.sign(x[0]), -np.sign(x[1]), np.sign(x[0]) + np.sign(x[1])], [0.5, 2, 0])
    assert both.simulate(4.0).final.x == approx([0, 0, 4.5])


@pytest.mark.parametrize("least", [np.min, min])
def test_the_least_of_two_takes_turns(least):
    assert model(lambda x: np.where(x == least(x), [1.0, 2.0], 0), [0, 1]).simulate(2.0).final.x == approx([5 / 3] * 2)


def test_a_stiff_model_slides():
    path = model(lambda x: [x[2] / 2 - np.sign(x[0]), 1.0, 1e7 * (x[1] - x[2])], [0.75, 0, 0]).simulate(3.0)
    assert (*path.slides.ravel(), path.final.x[0]) == approx([1, 2, 0.25], abs=1e-6)
    assert "implicit" in path.engine.reason


@pytest.mark.parametrize(
    ("flow", "start", "words"),
    [
        (lambda x: [np.sign(x[0]), 1.0], [0, 0], "repelling"),
        (lambda x: [(x[1] - 2) * np.sign(x[0]), 1.0], [0.1, 0], "repelling"),
        (lambda x: [-np.sign(x[0]), -np.sign(x[1]), np.sign(x[0]) * np.sign(x[1])], [1, 2, 0], "intersection"),
        (lambda x: [0.3 * np.sign(x[1]) - np.sign(x[0]), 0.2 * np.sign(x[0]) - np.sign(x[1])], [1, 2], "intersection"),
        (lambda x: [-np.sign(x[0]), np.sign(np.expm1(x[0]))], [1, 0], "intersection"),
    ],
)
def test_sliding_that_is_not_unique_is_refused(flow, start, words):
    with pytest.raises(ho.ModelError, match=words) as caught:
        model(flow, start).simulate(5.0)
    assert caught.value.path.end_time < 5


def test_an_untraced_model_says_why_it_cannot_slide():
    with pytest.raises(ho.ZenoError, match=r"native engine.*cannot be traced"):
        model(lambda x: [0.3 - opaque(np.sign)(x[0]), 1.0], [0.7, 0.0]).simulate(5.0)


@pytest.mark.parametrize("power", [0.2, 0.5, 0.8])
@pytest.mark.parametrize(
    "control", [lambda u, p: np.sign(u) * abs(u) ** p, lambda u, p: u**p if u > 0 else -((-u) ** p)]
)
def test_finite_time_control_comes_to_rest(control, power):
    path = model(lambda x: [-control(x[0], power), x[0]], [1.0, 0.0]).simulate(100.0)
    assert path.final.x == approx([0, 1 / (2 - power)], abs=1e-8)


def root(u):
    return np.sign(u) * abs(u) ** 0.5


@pytest.mark.parametrize(
    ("flow", "start", "rest"),
    [
        (lambda x: [x[1], -np.sign(x[0]) * abs(x[0]) ** (1 / 3) - root(x[1])], [1, 0], [0, 0]),
        (lambda x: [x[1], -3 * root(x[0] + np.sign(x[1]) * abs(x[1]) ** 1.5) - root(x[1]) / 1.5], [1, 0], [0, 0]),
        (lambda x: -np.diff([0, root(x[0] - x[1]), root(x[1] - x[2]), 0]), [2, 0.7, 0.3], [1, 1, 1]),
    ],
)
def test_a_continuous_flow_that_reaches_a_point_stays_there(flow, start, rest):
    assert model(flow, start).simulate(30.0, dense=False).final.x == approx(rest, abs=1e-9)


@pytest.mark.parametrize(
    ("flow", "start", "time"),
    [
        (lambda x: [x[1], -2 * np.sign(x[0]) - np.sign(x[1])], [0, 3], (1 + 3**0.5) / (1 - 3**-0.5)),
        (lambda x: [x[1], -np.sign(x[0] + x[1] * abs(x[1]) / 2)], [1, 0], 2.0),
        (lambda x: -x / np.hypot(*x), [0.6, 0.8], 1.0),
    ],
)
def test_a_flow_that_jumps_at_the_point_that_it_reaches_is_zeno(flow, start, time):
    with pytest.raises(ho.ZenoError) as caught:
        model(flow, start).simulate(30.0)
    assert caught.value.time == approx(time, abs=1e-4)


def test_a_smooth_decay_onto_a_switch_is_no_slide():
    path = model(
        lambda x: [-x[0] if x[0] > 0 else -2 * x[0], 1.0], [1.0, 0], (guard(lambda x: x[1] - 1), lambda x: [x[0], 0])
    )
    assert not len(path.simulate(100.0).slides)
