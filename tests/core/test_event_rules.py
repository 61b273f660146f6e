"""The rules of docs/events.md, on every engine."""

import math
import pickle

import numpy as np
import pytest
from scipy.integrate import quad

import hybridosc as ho
from oscillators import circle, guard, model, switched


def times(automaton, duration, engine, start=None):
    return automaton.simulate(duration, start, engine=engine).events.times


def clock(*guards, start=0.0):
    return model(lambda x: [1.0], [start], *((crossing, None) for crossing in guards))


@pytest.mark.parametrize("centre", [50.0, 7777.7])
@pytest.mark.parametrize(
    "dip", [lambda d: d**2 - 1e-4, lambda d: abs(d) - 0.01, lambda d: 1 - 2 / (1 + (d / 0.01) ** 2)]
)
def test_two_crossings_inside_one_huge_step(dip, centre, engine):
    found = times(clock(guard(lambda x: dip(x[0] - centre))), 2 * centre + 1, engine)
    assert found == pytest.approx([centre - 0.01, centre + 0.01], abs=1e-8)


def test_a_level_that_oscillates_while_the_flow_does_nothing(engine):
    found = times(clock(guard(lambda x: np.sin(x[0]) + 0.99995, -1)), 300.0, engine)
    assert found == pytest.approx(np.pi + np.arcsin(0.99995) + 2 * np.pi * np.arange(47), abs=1e-8)


@pytest.mark.parametrize("engine", ["native", "scipy"])
@pytest.mark.parametrize(
    "dip",
    [lambda d: 1 - 2 * np.exp(-math.log(2) * d**2), lambda d: np.tanh(d**2 - 1), lambda d: np.minimum(1, d**2 - 1)],
)
def test_a_traced_level_shows_a_dip_in_a_plateau(dip, engine):
    assert times(clock(guard(lambda x: dip(100 * (x[0] - 50)))), 123.0, engine) == pytest.approx([49.99, 50.01])


def test_a_ball_whose_floor_is_enabled_only_while_it_falls(engine):
    floor = guard(lambda x: x[0] - 1, when=lambda x: x[1] < 0)
    with pytest.raises(ho.ZenoError):
        model(lambda x: [x[1], -2.0], [2, 0], (floor, lambda x: [x[0], -0.7 * x[1]])).simulate(50.0, engine=engine)


def test_max_step_finds_a_dip_that_leaves_no_trace(engine):
    dip = guard(lambda x: 1 - 2 * np.exp(-(((x[0] - 5) / 0.012) ** 2)))
    assert len(times(model(lambda x: [1.0], [0.0], (dip, None), max_step=0.05), 11.0, engine)) == 2


@pytest.mark.parametrize("root", [1.0, 0.3, 1e-3, 700.0])
def test_a_root_at_the_final_time_fires_once(root, engine):
    automaton = clock(guard(lambda x: x[0] - root))
    first = automaton.simulate(root, engine=engine)
    assert first.events.times == pytest.approx([root])
    assert len(times(automaton, 1.0, engine, first.final)) == 0


def test_roots_on_breakpoints_and_step_ends_fire_once(engine):
    saw = model(lambda x: [1.0], [0.0], (guard(lambda x: x[0] - 1), lambda x: [0.0]), max_step=0.25)
    for automaton in (saw, saw.forced(ho.Windows([0], [(0, 0.5)]), 1.0)):
        assert times(automaton, 20.0, engine) == pytest.approx(np.arange(1, 21))


@pytest.mark.parametrize("soon", [1.0, 1e-4, 1e-9])
def test_a_start_on_a_guard_does_not_fire_it_or_hide_its_next_crossing(soon, engine):
    assert times(clock(guard(lambda x: x[0] * (x[0] - soon))), 5.0, engine) == pytest.approx([soon], rel=1e-6, abs=0)


def test_a_start_that_is_on_a_guard_but_for_rounding(engine):
    automaton = model(circle(), [math.cos(math.pi / 2), 1.0], (guard(lambda x: x[0]), None))
    assert times(automaton, 1.2, engine) == pytest.approx([0.5, 1.0], abs=1e-7)


@pytest.mark.parametrize("direction", [0, -1])
def test_a_reset_onto_a_guard_does_not_hide_the_smallest_hop(direction, engine):
    floor = guard(lambda x: x[0], direction)
    automaton = switched(
        {"fall": lambda x: [x[1], -2.0], "hop": lambda x: [x[1], -2.0], "lie": lambda x: [0.0, 0.0]},
        [1.0, 0.0],
        ("fall", "hop", floor, lambda x: [x[0], 1e-7]),
        ("hop", "lie", floor),
    )
    first, second = times(automaton, 3.0, engine)
    assert second - first == pytest.approx(1e-7, rel=1e-6)


def test_two_modes_that_share_a_surface(engine):
    surface = guard(lambda x: x[1])
    automaton = switched(
        {"up": circle(), "down": circle(frequency=np.pi)}, [0, 1], ("up", "down", surface), ("down", "up", surface)
    )
    assert times(automaton, 3.0, engine) == pytest.approx([0.25, 1.25, 1.75, 2.75], abs=1e-7)


def test_a_restart_from_an_event_does_not_repeat_it(engine):
    ball = model(lambda x: [x[1], -2.0], [1.0, 0.0], (guard(lambda x: x[0]), lambda x: [x[0], -x[1]]))
    for event in ball.simulate(10.0, engine=engine).events:
        assert times(ball, 2.5, engine, event.after) == pytest.approx([2.0])


def test_a_disabled_crossing_is_passed_over(engine):
    level = guard(lambda x: (x[0] - 30) * (x[0] - 30.01) * (x[0] - 30.02), when=lambda x: x[0] > 30.005)
    assert times(clock(level), 100.0, engine) == pytest.approx([30.01, 30.02])


def test_the_earliest_of_several_guards_wins(engine):
    ends = [("run", name, guard(lambda x, at=at: x[0] - at)) for name, at in (("late", 5.000001), ("early", 5.0))]
    automaton = switched({"run": lambda x: [1.0], "late": lambda x: [0.0], "early": lambda x: [0.0]}, [0.0], *ends)
    assert automaton.simulate(9.0, engine=engine).final.mode == "early"


def twins(flow):
    return model(
        flow,
        [0.0, 0.0],
        (guard(lambda x: x[0] - 1, +1), lambda x: [0.0, x[1]]),
        (guard(lambda x: x[1] - 1, +1), lambda x: [x[0], 0.0]),
    )


def test_identical_neurons_keep_spiking_together(engine):
    periods = 20 if engine == "scipy" else 500
    events = twins(lambda x: 1.2 - x).simulate((periods + 0.5) * math.log(6), engine=engine).events
    assert events.transitions.tolist() == [0, 1] * periods
    assert np.array_equal(events.times[::2], events.times[1::2])


def test_simultaneous_resets_apply_in_the_order_listed(engine):
    at_one = guard(lambda x: x[0] - 1)
    automaton = model(
        lambda x: [1.0, 0.0], [0, 1], (at_one, lambda x: [x[0], x[1] + 1]), (at_one, lambda x: [x[0], 3 * x[1]])
    )
    assert automaton.simulate(2.0, engine=engine).final.x[1] == 6


def test_simultaneous_guards_all_fire_though_the_first_changes_the_mode(engine):
    ways = [("00", "10", 0), ("00", "01", 1), ("10", "11", 1), ("01", "11", 0)]
    transitions = [(a, b, guard(lambda x, k=k: x[k] - 1, +1)) for a, b, k in ways]
    automaton = switched(dict.fromkeys(("00", "10", "01", "11"), lambda x: 2 - x), [0.0, 0.0], *transitions)
    assert [event.after.mode for event in automaton.simulate(2.0, engine=engine).events] == ["10", "11"]


@pytest.mark.parametrize(("catches_jumps", "expected"), [(False, [0]), (True, [0, 1])])
def test_a_jump_across_a_guard_fires_it_only_if_it_catches_jumps(catches_jumps, expected, engine):
    beyond = ho.FunctionGuard(lambda x: x[0] - 2, catches_jumps=catches_jumps)
    automaton = model(lambda x: [1.0], [0.0], (guard(lambda x: x[0] - 1), lambda x: [3.0]), (beyond, None))
    assert automaton.simulate(2.0, engine=engine).events.transitions.tolist() == expected


@pytest.mark.parametrize("floor", [0.0, 1.0])
@pytest.mark.parametrize("direction", [-1, 0])
@pytest.mark.parametrize("bounce", [0.0, 0.1, 0.8])
def test_a_bouncing_ball_never_falls_through(bounce, direction, floor, engine):
    ball = model(
        lambda x: [x[1], -2.0],
        [floor + 1, 0],
        (guard(lambda x: x[0] - floor, direction), lambda x: [x[0], -bounce * x[1]]),
    )
    with pytest.raises(ho.ZenoError, match="transition 0") as caught:
        ball.simulate(50.0, engine=engine)
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.time == pytest.approx((1 + bounce) / (1 - bounce), abs=1e-5)
    assert len(error.transitions) == 1
    assert error.path(np.linspace(0, error.time, 2000))[:, 0].min() > floor - 1e-12


def test_a_ball_of_two_modes_never_falls_through(engine):
    ball = switched(
        dict.fromkeys(("down", "up"), lambda x: [x[1], -2.0]),
        [2.0, 0.0],
        ("down", "up", guard(lambda x: x[0] - 1, -1), lambda x: [x[0], -0.5 * x[1]]),
        ("up", "down", guard(lambda x: x[1], -1)),
    )
    with pytest.raises(ho.ZenoError) as caught:
        ball.simulate(9.0, engine=engine)
    assert caught.value.time == pytest.approx(3.0, abs=1e-5)


@pytest.mark.parametrize("direction", [1, 0])
def test_chattering_between_two_modes(direction, engine):
    automaton = switched(
        {"up": lambda x: [1.0, 1.0], "down": lambda x: [-1.0, 1.0]},
        [-1.0, 0.0],
        ("up", "down", guard(lambda x: x[0], direction)),
        ("down", "up", guard(lambda x: x[0], -direction)),
    )
    with pytest.raises(ho.ZenoError, match=r"up -> down.*down -> up") as caught:
        automaton.simulate(5.0, engine=engine)
    assert caught.value.time == pytest.approx(1.0)


def test_turning_back_on_a_guard_without_a_direction_goes_on_with_a_warning(engine):
    walls = guard(lambda x: x[0] ** 2 - 1)
    automaton = switched(
        {"up": lambda x: [1.0], "down": lambda x: [-1.0]}, [0.0], ("up", "down", walls), ("down", "up", walls)
    )
    with pytest.warns(ho.HybridOscWarning, match="give the guard a direction"):
        assert times(automaton, 6.0, engine) == pytest.approx([1, 3, 5])


def test_livelock(engine):
    automaton = model(lambda x: [1.0], [0.0], (guard(lambda x: x[0] - 1, +1), lambda x: [1 - 1e-12]))
    with pytest.raises(ho.ZenoError) as caught:
        automaton.simulate(5.0, engine=engine)
    assert caught.value.time == pytest.approx(1.0)


def test_two_tanks_that_drain_in_finite_time(engine):
    tanks = switched(
        {"left": lambda x: [0.5, -1.0], "right": lambda x: [-1.0, 0.5]},
        [2.0, 2.0],
        ("left", "right", guard(lambda x: x[1] - 1, -1)),
        ("right", "left", guard(lambda x: x[0] - 1, -1)),
    )
    with pytest.raises(ho.ZenoError) as caught:
        tanks.simulate(9.0, engine=engine)
    assert caught.value.time == pytest.approx(4.0)


@pytest.mark.parametrize("peak", [25.0, 60.0])
def test_a_flow_that_blows_up_just_past_its_guard(peak, engine):
    neuron = model(lambda x: [1 + np.exp(x[0])], [0.0], (guard(lambda x: x[0] - peak, +1), lambda x: [0.0]))
    period = quad(lambda v: 1 / (1 + math.exp(v)), 0, peak, epsabs=1e-13)[0]
    assert times(neuron, 2.5 * period, engine) == pytest.approx([period, 2 * period], rel=1e-7)


@pytest.mark.parametrize("root", [np.sqrt, math.sqrt])
def test_a_flow_that_is_undefined_past_its_guard(root, engine):
    automaton = model(lambda x: [1 + root(1 - x[0])], [0.0], (guard(lambda x: x[0] - 1, +1), lambda x: [0.0]))
    period = 2 - 2 * math.log(2)
    assert times(automaton, 2.0, engine.replace("native", "auto")) == pytest.approx(period * np.arange(1, 4), rel=1e-7)


def test_a_tank_that_just_empties(engine):
    tank = model(lambda x: [-np.sqrt(x[0])], [1.0], (guard(lambda x: x[0], -1), lambda x: [1.0]))
    assert times(tank, 5.0, engine) == pytest.approx([2, 4], abs=1e-5)


@pytest.mark.parametrize("cut_off", [1e4, 1e8, 1e12])
def test_a_variable_that_is_huge_for_an_instant_keeps_its_digits_between(cut_off):
    """v' = v² + 1 is v = tan t."""
    neuron = model(lambda x: [x[0] ** 2 + 1], [-cut_off], (guard(lambda x: x[0] - cut_off, +1), lambda x: [-cut_off]))
    assert neuron.simulate(20.0).events.times == pytest.approx(2 * np.arctan(cut_off) * np.arange(1, 7), abs=1e-7)
