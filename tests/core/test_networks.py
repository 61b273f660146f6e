"""The full model of a network, against exact maps, plain SciPy and its units alone."""

import math
import pickle

import numpy as np
import pytest
from attrs import evolve
from matplotlib.figure import Figure
from pytest import approx
from scipy import sparse
from scipy.integrate import solve_ivp

import hybridosc as ho
from hybridosc.core.system.recording import Recorder
from oscillators import all_to_all, diffusion, gap_junction, guard, leaky, model, opaque, ring, switched

KICK = ho.Pulse([1.0])


def starting(unit, *x, mode=None):
    return evolve(unit, initial=ho.State(mode or unit.initial.mode, x))


def ramps(*starts):
    unit = model(lambda x: [1.0], [0.0], (guard(lambda x: x[0] - 1, +1), lambda x: [0.0]))
    return [starting(unit, start) for start in starts]


def two(first, second, coupling, strength):
    return ho.coupled_network([first, second], all_to_all(2), coupling, strength)


def firing_map(currents, v, kicks, duration):
    """Leaky neurons in closed form, from spike to spike. Gives (time, unit) of each, and the last voltages."""
    v, t, spikes = np.array(v), 0.0, []
    while True:
        waits = np.log((currents - v) / (currents - 1))
        wait = min(waits.min(), duration - t)
        v, t = currents + (v - currents) * np.exp(-wait), t + wait
        if wait < waits.min():
            return np.array(spikes), v
        due = {waits.argmin()}
        while due:
            due.remove(unit := min(due))
            spikes.append((t, unit))
            v[unit] = -0.5
            v += kicks[:, unit]
            due |= set(np.flatnonzero(v >= 1))


@pytest.mark.parametrize(("size", "engine"), [(6, "native"), (6, "python"), (6, "scipy"), (150, "native")])
def test_leaky_neurons_follow_their_exact_firing_map(size, engine):
    random = np.random.default_rng(size)
    currents, starts = random.uniform(1.1, 1.4, size), random.uniform(-0.5, 0.9, size)
    weights = random.uniform(-0.5, 1, (size, size)) * (random.random((size, size)) < 4 / size)
    units = [starting(leaky(current), start) for current, start in zip(currents, starts, strict=True)]
    path = ho.coupled_network(units, sparse.coo_matrix(weights), KICK, 0.15).simulate(8.0, engine=engine)
    spikes, final = firing_map(currents, starts, 0.15 * weights, 8.0)
    assert path.events.units.tolist() == spikes[:, 1].tolist() and 0 in np.diff(spikes[:, 0])
    assert path.events.times == approx(spikes[:, 0], abs=1e-7) and path.final.x == approx(final, abs=1e-7)


@pytest.mark.parametrize("size", [4, 120])
def test_unequal_units_of_unequal_sizes_match_scipy(size):
    """The large one is compiled as loops, with a table and sums of many lengths in them."""
    random = np.random.default_rng(1)
    rates, weights = random.uniform(1, 2, size), random.normal(size=(size, size)) * (random.random((size, size)) < 0.3)

    def flow(k, t, x):
        own = [-rates[k] * x[0] + np.cos(t) + np.interp(x[0], [-9, 9], [-1, 2])]
        return [*own, *x[0] - x[1:] ** 3]

    def coupling(own, other):
        return [np.tanh(other[-1] - own[0]), *own[1:] * other[0]]

    starts = [random.normal(size=1 + k % 2) for k in range(size)]
    units = [model(lambda t, x, k=k: flow(k, t, x), start) for k, start in enumerate(starts)]
    firsts = np.cumsum([0, *map(len, starts)])

    def whole(t, x):
        rates = np.concatenate([flow(k, t, own) for k, own in enumerate(np.split(x, firsts[1:-1]))])
        rates[firsts[:-1]] += 0.1 * np.sum(weights * np.tanh(x[firsts[1:] - 1] - x[firsts[:-1], None]), axis=1)
        rates[firsts[1::2] + 1] += 0.1 * x[firsts[1::2] + 1] * (weights @ x[firsts[:-1]])[1::2]
        return rates

    path = ho.coupled_network(units, weights, coupling, 0.1).simulate(1.0, engine="native")
    assert path.final.x == approx(
        solve_ivp(whole, (0, 1), np.concatenate(starts), rtol=1e-11, atol=1e-12).y[:, -1], abs=1e-8
    )


def test_hundreds_of_units_keep_their_own_modes():
    """There are 2 to the 200 combinations. With no links, each neuron rests for 0.5 and then charges for ln 8.5."""
    cell, left = ho.load_model("refractory_integrate_and_fire"), np.linspace(0.01, 0.49, 200)
    units = [starting(cell, -0.5, 0.5 - wait, mode="refractory") for wait in left]
    network = ho.coupled_network(units, np.zeros((200, 200)), diffusion, 1.0)
    path = network.simulate(0.25 + math.log(8.5))
    assert path.events.times == approx(np.append(left, left[:100] + math.log(8.5)), abs=1e-8)
    assert network.modes.split(path.mode(0.25)) == ["charge"] * 100 + ["refractory"] * 100
    assert network.modes.split(path.final.mode) == ["refractory"] * 100 + ["charge"] * 100
    assert path.events[-1].after.mode == path.final.mode != path.events[-1].before.mode
    assert path.final.mode in network.modes and len(repr(network) + repr(path)) < 1000
    onwards = pickle.loads(pickle.dumps(network)).simulate(0.26, path.final, dense=False)
    assert onwards.events.units.tolist()[:100] == list(range(100, 200))


def test_a_kind_of_unit_is_traced_once(monkeypatch):
    """Beside the network's own recording, there is one of the flow, the guard, the reset and the coupling."""
    recordings, begin = [], Recorder.__init__
    monkeypatch.setattr(Recorder, "__init__", lambda *arguments: recordings.append(begin(*arguments)))
    ho.coupled_network(ramps(*np.linspace(0, 0.9, 60)), ring(60), diffusion, 0.1).simulate(0.1, engine="native")
    assert len(recordings) == 5


def test_a_coupling_reads_the_modes(engine):
    """The first unit is up until t = 1. Only then does it push the second, which pushes nothing."""
    unit = switched({"up": lambda x: [1.0], "down": lambda x: [0.0]}, [0.0], ("up", "down", guard(lambda x: x[0] - 1)))
    units = [unit, starting(unit, 5.0, mode="down"), unit]

    def coupling(own_mode, own, other_mode, other):
        return [other[0] if (own_mode, other_mode) == ("down", "up") else 0.0]

    path = ho.coupled_network(units, np.eye(3, k=-1), coupling, 3.0).simulate(2.0, engine=engine)
    assert path.final.x == approx([1, 6.5, 1]) and path.final.mode == "down | down | down"


def test_a_cascade_goes_in_the_order_of_the_units(engine):
    """The last fires the other two. The first goes next, and its pulse is lost in the second's reset."""
    network = ho.coupled_network(ramps(0.4, 0.45, 0.5), all_to_all(3), KICK, 0.2)
    path = network.simulate(0.6, engine=engine)
    assert path.events.units.tolist() == [2, 0, 1] and path.events.times == approx([0.5] * 3)
    assert path.events.after[-1] == approx([0.2, 0, 0.4])


def test_a_unit_that_pulses_lift_anew_fires_again():
    hub = ho.coupled_network(ramps(0.0, 0.5, 0.5), [[0, 1, 1], [0, 0, 0], [0, 0, 0]], KICK, 1.2)
    assert hub.simulate(0.6).events.units.tolist() == [1, 0, 2, 0]


def test_an_avalanche_without_end_is_refused():
    with pytest.raises(ho.ZenoError, match="fire each other without end") as caught:
        ho.coupled_network(ramps(0.5, 0.4, 0.3), all_to_all(3), KICK, 0.6).simulate(1.0)
    assert caught.value.time == approx(0.5) and len(caught.value.path.events) > 3


def test_a_pulse_that_ends_on_the_threshold_fires():
    events = ho.coupled_network(ramps(0.5, 0.25), [[0, 0], [1, 0]], KICK, 0.25).simulate(0.6).events
    assert events.units.tolist() == [0, 1] and events.times == approx([0.5, 0.5])


def test_a_pulse_to_itself_comes_after_the_reset():
    assert ho.coupled_network(ramps(0.0), [[1]], KICK, 0.25).simulate(2.6).events.times == approx([1, 1.75, 2.5])


@pytest.mark.parametrize("join", [ho.coupled_pair, two])
def test_a_change_of_mode_that_a_pulse_takes_back_does_not_happen(join):
    """Both come to the surface at t = 1. The first crosses, and throws the second back, which then throws the first."""
    up, down = (guard(lambda x: x[0] - 1, way) for way in (+1, -1))
    unit = switched(
        {"low": lambda x: [1.0], "high": lambda x: [2.0]}, [0.0], ("low", "high", up), ("high", "low", down)
    )
    path = join(unit, unit, KICK, -0.25).simulate(1.3)
    assert path.events.times == approx([1, 1.25]) and path.final.x == approx([1.35, 1.1])


@pytest.mark.parametrize("ways", [(1, -1), (0, 0)])
def test_a_unit_that_is_thrown_straight_back_returns_to_its_mode(ways):
    """The first crosses at t = 1 and throws the second across, whose pulse throws the first back."""
    up, down = (guard(lambda x: x[0] - 1, way) for way in ways)
    unit = switched(
        {"low": lambda x: [1.0], "high": lambda x: [2.0]}, [0.0], ("low", "high", up), ("high", "low", down)
    )
    path = ho.coupled_network([unit, starting(unit, -0.1)], [[0, -1], [1, 0]], KICK, 0.25).simulate(1.1)
    assert path.final.mode == "low | high" and path.final.x == approx([0.85, 1.35])


def test_no_spike_is_lost_however_nearly_the_units_fire_together():
    """Their leads go through every size from a rounding up. More than a thousand events at once are no pile-up."""
    starts = 0.5 - np.cumsum(np.geomspace(1e-16, 1e-12, 1100))
    events = ho.coupled_network(ramps(*starts), sparse.eye(1100) * 0, KICK, 1.0).simulate(0.6, dense=False).events
    assert sorted(events.units) == list(range(1100))


@pytest.mark.parametrize("join", [ho.coupled_pair, two])
@pytest.mark.parametrize("level", [lambda x: x[1], lambda x: opaque(np.sign)(x[1])])
def test_no_change_of_mode_is_lost_by_units_a_few_roundings_apart(join, level):
    """Each turns at the rate 1 above the axis and 2 below it, so by t = 4 it has switched twice."""
    flows = {"above": lambda x: [-x[1], x[0]], "below": lambda x: [-2 * x[1], 2 * x[0]]}
    unit = switched(flows, [0.6, 0.8], ("above", "below", guard(level, -1)), ("below", "above", guard(level, +1)))
    both = join(unit, unit, ho.Pulse([0, 0]), 0.0)
    starts = [ho.State("above | above", [0.6, 0.8, 0.6 + lead, 0.8]) for lead in np.arange(-8, 9, 2) * 1e-14]
    assert {len(pickle.loads(pickle.dumps(both)).simulate(4.0, start).events) for start in starts} == {4}


def test_no_ball_falls_through_its_floor_as_another_bounces():
    """A flight is a single step, from the floor to the floor. Each lasts 1."""
    ball = model(lambda x: [x[1], -2.0], [0.25, 0.0], (guard(lambda x: x[0], -1), lambda x: [x[0], 1.0]))
    balls, random = ho.coupled_network(ball, ring(10), ho.Pulse([0, 0]), 0.0), np.random.default_rng(0)
    starts = [ho.State(balls.initial.mode, balls.initial.x + random.normal(0, 1e-14, 20)) for _ in range(50)]
    assert {len(path.events) for path in ho.simulate_ensemble(balls, 10.0, starts)} == {100}


def test_units_that_draw_together_stay_together():
    unit = ho.load_model("glued_stuart_landau")
    units = [evolve(unit, initial=unit.simulate(0.01 * k).final) for k in range(5)]
    path = ho.coupled_network(units, all_to_all(5), diffusion, 0.1).simulate(150.0)
    assert np.ptp(path(np.arange(80, 150) + 0.1)[:, ::2], axis=1).max() < 1e-10


def test_each_of_many_senders_may_fire_one_receiver():
    weights = np.zeros((101, 101))
    weights[0, 1:] = 1
    events = ho.coupled_network(ramps(0.0, *[0.5] * 100), weights, KICK, 1.1).simulate(0.6).events
    assert len(events[events.units == 0]) == 100 and events[-1].unit == 0


def mckean(v, w, has_modes):
    if not has_modes:
        return model(lambda x: [-x[0] - x[1] + 3 * (x[0] > 0.3), 2 * x[0]], [v, w])
    flows = {"below": lambda x: [-x[0] - x[1], 2 * x[0]], "above": lambda x: [3 - x[0] - x[1], 2 * x[0]]}
    up, down = (guard(lambda x: x[0] - 0.3, way) for way in (+1, -1))
    unit = switched(flows, [0, 0], ("below", "above", up), ("above", "below", down))
    return starting(unit, v, w, mode="above" if v > 0.3 else "below")


def mckean_ring(strength, has_modes, spread):
    units = [mckean(1.5 + spread * np.cos(2 * np.pi * k / 5), 0.0, has_modes) for k in range(5)]
    return ho.coupled_network(units, ring(5), lambda own, other: [0, other[0] - own[0]], strength)


@pytest.mark.parametrize("has_modes", [False, True])
@pytest.mark.parametrize(("strength", "modulus"), [(0.42, 1.02176456), (0.45, 0.97304495)])
def test_a_ring_closes_up_or_spreads_as_its_master_stability_function_says(strength, modulus, has_modes):
    """The moduli are of products of matrix exponentials and saltation matrices."""
    period = 4.8032780586
    path = mckean_ring(strength, has_modes, 1e-6).simulate(61 * period)
    early, late = (np.ptp(path(turns * period)[1::2]) for turns in (20, 60))
    assert (late / early) ** (1 / 40) == approx(modulus, abs=1e-4)


@pytest.mark.parametrize("has_modes", [False, True])
def test_the_ring_has_those_multipliers(has_modes):
    floquet = ho.LinearStability().run(mckean_ring(0.45, has_modes, 0.0))
    assert floquet.cycle.period == approx(4.8032780586, abs=1e-8)
    assert np.abs(floquet.multipliers[:3]) == approx([1, 0.97304495, 0.97304495], abs=1e-7)


@pytest.mark.parametrize("name", ho.list_models())
def test_a_network_of_two_moves_as_the_pair_does(name):
    """The pair is an ordinary automaton, with a flow for each combination of modes."""
    first = ho.load_model(name)
    duration = 3 * ho.Shooting().run(first).period
    second, strength = evolve(first, initial=first.simulate(duration / 50).final), 0.01 / duration
    network = two(first, second, diffusion, strength).simulate(duration)
    pair = ho.coupled_pair(first, second, diffusion, strength).simulate(duration)
    assert network.final.x == approx(pair.final.x, rel=1e-7, abs=1e-9) and network.final.mode == pair.final.mode
    assert [(e.transition.unit, e.after.mode) for e in network.events] == [
        (e.transition.unit, e.after.mode) for e in pair.events
    ]


def test_the_analyses_follow_each_units_mode():
    def results(join):
        def make_model(strength):
            cells = [ho.load_model("refractory_integrate_and_fire", current=current) for current in (1.2, 1.22)]
            return join(cells[0], starting(cells[1], 0.4, 0.5), ho.Pulse([1, 0]), strength)

        cycle, phases = ho.Shooting().run(make_model(-0.1)), [0.3, 1.1, 2.2]
        gated = ho.FunctionForcing(
            lambda t, mode, x: [np.sin(2 * np.pi * t) * (mode == "charge | refractory"), 0, 0, 0]
        )
        return [
            *ho.LinearStability().run(cycle).multipliers,
            *ho.AdjointPRC().run(cycle)(phases).ravel(),
            *ho.DirectPRC(2).run(cycle).values.ravel(),
            *ho.Averaging(gated).run(cycle)(phases),
            ho.Jitter([0.01, 0, 0, 0]).run(cycle).diffusion,
            ho.Sensitivity(make_model, {"strength": -0.1}).run().period["strength"],
        ]

    assert results(two) == approx(results(ho.coupled_pair), rel=1e-6, abs=1e-9, nan_ok=True)


def test_each_unit_slides_by_itself():
    """Blocks that friction brings to rest at t = v, and then holds against their springs."""
    speeds = np.array([1.0, 2.0, 3.0])
    blocks = [model(lambda x: [x[1], -np.sign(x[1])], [0, speed]) for speed in speeds]
    path = ho.coupled_network(blocks, ring(3), lambda own, other: [0, other[0] - own[0]], 1e-9).simulate(4.0)
    assert path.final.x == approx(np.column_stack([speeds**2 / 2, 0 * speeds]).ravel(), abs=1e-7)


def test_a_jump_in_the_coupling_can_hold_two_units_together():
    units = [model(lambda x, rate=rate: [rate], [start]) for rate, start in ((1.0, 3.0), (0.0, 0.0))]
    path = ho.coupled_network(units, all_to_all(2), lambda own, other: np.sign(other - own), 2.0).simulate(3.0)
    assert path.slides == approx(np.array([[1, 3]])) and path.final.x == approx([3, 3])


def test_a_unit_that_chatters_is_named():
    up, down = (guard(lambda x: x[0], way) for way in (+1, -1))
    relay = switched({"a": lambda x: [1.0], "b": lambda x: [-1.0]}, [-1.0], ("a", "b", up), ("b", "a", down))
    with pytest.raises(ho.ZenoError, match="of unit 1"):
        ho.coupled_network([starting(relay, -5.0), relay], np.zeros((2, 2)), diffusion, 0.0).simulate(2.0)


def test_a_unit_that_cannot_be_traced_runs_in_python():
    unit = model(lambda x: [opaque(lambda v: -v)(x[0])], [1.0])
    path = ho.coupled_network([unit, starting(unit, 0.0)], all_to_all(2), diffusion, 0.5).simulate(1.0)
    assert path.engine.name == "python" and "oscillators.py" in path.engine.reason
    assert path.final.x == approx((np.exp(-1) + np.array([1, -1]) * np.exp(-2)) / 2)


def test_a_forcing_may_read_a_networks_mode():
    unit = switched({"up": lambda x: [1.0], "down": lambda x: [0.0]}, [0.0], ("up", "down", guard(lambda x: x[0] - 1)))
    network = ho.coupled_network([unit, starting(unit, 0.5)], np.zeros((2, 2)), diffusion, 0.0)
    for is_pushed in (lambda mode: mode == "up | down", lambda mode: "up | d" in mode, lambda mode: len(mode) == 9):
        push = ho.FunctionForcing(lambda t, mode, x, is_pushed=is_pushed: [0, is_pushed(mode)])
        path = network.forced(push, 1.0).simulate(2.0)
        assert path.final.x == approx([1, 1.5]) and "reads the mode" in path.engine.reason


def test_noisy_units_have_their_own_noise():
    """The intervals of this neuron have the mean 2.0870 and the variance 0.09666, by Siegert's integrals."""
    cell = ho.load_model("refractory_integrate_and_fire").noisy([0.1, 0])
    events = ho.coupled_network(cell, np.zeros((3, 3)), diffusion, 0.0).simulate(1500.0, dense=False, seed=1).events
    waits = np.concatenate([np.diff(events.times[events.transitions == 2 * unit]) for unit in range(3)]) - 0.5
    assert waits.mean() == approx(2.0870, abs=0.03) and waits.var() == approx(0.09666, rel=0.15)
    assert len(set(events.times)) == len(events)


def test_a_stiff_network_takes_implicit_steps():
    units = [model(lambda x: [-x[0]], [float(k)]) for k in range(4)]
    path = ho.coupled_network(units, ring(4), diffusion, 1e7).simulate(1.0)
    assert "implicit" in path.engine.reason and path.final.x == approx([1.5 / math.e] * 4)


def test_many_units_are_drawn_as_a_raster():
    path = ho.coupled_network(ramps(*np.linspace(0, 0.9, 10)), ring(10), KICK, 0.0).simulate(1.05)
    (line,) = [line for line in path.plot(Figure().subplots()).lines if len(line.get_xdata())]
    assert line.get_ydata().tolist() == [*range(9, -1, -1)]
    assert path.plot(Figure().subplots(), variables="x0_3").get_ylabel() != "unit"


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"weights": np.ones((2, 3))}, ho.SettingError, "square"),
        ({"weights": np.ones((3, 3))}, ho.SettingError, "2 unit"),
        ({"weights": [[0, np.nan], [1, 0]]}, ho.SettingError, "finite"),
        ({"weights": [[0, 1j], [1, 0]]}, ho.SettingError, "real"),
        ({"strength": math.inf}, ho.SettingError, "strength"),
        ({"coupling": lambda own, other: [1, 2]}, ho.ModelError, "from unit 0 to unit 1 must give 1 number"),
        ({"coupling": ho.Pulse([1], transition=1)}, ho.ModelError, "transition 1"),
        ({"coupling": lambda t, own, other: other}, ho.ModelError, "must take"),
        ({"units": "leaky"}, ho.ModelError, "list of automata"),
        ({"units": [leaky(), "leaky"]}, ho.ModelError, "unit 1"),
        ({"units": [leaky().forced(ho.Sinusoid([1]), 0.1), leaky()]}, ho.ModelError, "unforced"),
        ({"units": ho.coupled_network(leaky(), [[0]], KICK, 0)}, ho.ModelError, "itself a network"),
        ({"units": leaky(), "weights": sparse.eye(10_001)}, ho.SettingError, "10,001 variables"),
        ({"units": leaky(), "weights": np.ones((400, 400))}, ho.SettingError, "160,000 links"),
    ],
)
def test_bad_input_is_refused(change, error, words):
    arguments = {"units": [leaky()] * 2, "weights": all_to_all(2), "coupling": gap_junction, "strength": 0.1}
    with pytest.raises(error, match=words):
        ho.coupled_network(**arguments | change)


def test_what_a_network_cannot_do_is_refused():
    network = ho.coupled_network(ho.load_model("refractory_integrate_and_fire"), ring(60), diffusion, 0.1)
    with pytest.raises(ho.SettingError, match="too large for an analysis"):
        ho.Shooting().run(network)
    with pytest.raises(ho.ModelError, match="no mode of this network"):
        network.simulate(1.0, ho.State("charge", network.initial.x))
    with pytest.raises(ho.ModelError, match="Modulation"):
        network.forced(ho.Modulation(lambda _: network, 1.0, ho.Sinusoid([1])), 0.1)
