import math

import numpy as np
import pytest

import hybridosc as ho
from oscillators import circle, glued_orbit, guard, leaky, model, transformed


def test_the_glued_cycle_is_its_closed_form(engine):
    cycle = ho.Shooting(engine=engine).run(ho.load_model("glued_stuart_landau"))
    theta = np.linspace(-1, 2, 91) + 1e-3
    assert cycle.period == pytest.approx(1, abs=1e-9)
    assert cycle.switch_phases == pytest.approx([0.25, 0.75], abs=1e-9)
    assert cycle(theta) == pytest.approx(glued_orbit(theta), abs=1e-8)
    assert (cycle(0.25, side="before"), cycle(0.25)) == (
        pytest.approx([-1, 0], abs=1e-8),
        pytest.approx([-0.5, 0], abs=1e-8),
    )
    assert (cycle.mode(0.25, side="before"), cycle.mode(0.25), cycle.mode(1.75)) == ("outer", "inner", "outer")
    assert cycle(np.zeros((2, 3))).shape == (2, 3, 2)
    assert cycle.engine.name == engine


def test_phase_zero_is_after_the_firing_that_ends_the_longest_wait():
    cycle = ho.Shooting().run(ho.load_model("izhikevich", c=-50, d=2))
    waits = np.diff(cycle.switch_phases, append=cycle.period)
    assert (len(waits), cycle.switch_phases[0], np.argmax(waits)) == (5, 0, 4)
    assert (cycle(0.0)[0], cycle(0.0, side="before")[0]) == pytest.approx((-50, 30))


def test_phase_zero_of_a_smooth_cycle_is_the_maximum_of_the_first_variable():
    assert ho.Shooting().run(model(circle(), [-0.1, 0.2]))(0.0) == pytest.approx([1, 0], abs=1e-8)


def test_a_named_origin_must_be_crossed():
    with pytest.raises(ho.ModelError, match="phase_origin"):
        ho.Shooting().run(model(circle(), [1, 0], phase_origin=guard(lambda x: x[0] - 2)))


def test_a_named_origin_may_be_a_transitions_own_guard():
    spike = guard(lambda x: x[0] - 1, +1)
    cycle = ho.Shooting().run(model(lambda x: 2 - x, [0], (spike, lambda x: [0]), phase_origin=spike))
    assert (cycle.switch_phases, cycle(0.0)) == ([0], pytest.approx([0]))


@pytest.mark.parametrize(
    ("multiplier", "start"), [(0.1, 1e-12), (0.1, 1e4), (0.999, 1e-6), (0.999, 1e3), (0.99999, 0.9)]
)
def test_slow_convergence_and_long_transients(multiplier, start):
    attraction = -math.log(multiplier) / 2
    floquet = ho.LinearStability().run(model(circle(attraction), [start, 0]))
    assert floquet.multipliers == pytest.approx([1, multiplier], abs=1e-8)
    assert floquet.cycle(0.0) == pytest.approx([1, 0], abs=1e-7)


def logistic(rate):
    """A clock that applies the logistic map once in a unit of time."""
    return model(lambda x: [1.0, 0.0], [0, 0.3], (guard(lambda x: x[0] - 1), lambda x: [0, rate * x[1] * (1 - x[1])]))


@pytest.mark.parametrize(("rate", "period"), [(2.999, 1), (3.001, 2), (3.5, 4), (3.55, 8), (3.83, 3)])
def test_the_period_is_the_least_one(rate, period):
    assert ho.Shooting().run(logistic(rate)).period == pytest.approx(period)


def test_of_two_cycles_the_one_that_attracts_the_start_is_found():
    def flow(x):
        radius = np.hypot(*x)
        growth = -0.01 * (radius - 1) * (radius - 1.1) * (radius - 1.2)
        return [growth * x[0] - x[1], growth * x[1] + x[0]]

    for start, radius in ((1.09, 1.0), (1.11, 1.2)):
        assert ho.Shooting().run(model(flow, [start, 0]))(0.0) == pytest.approx([radius, 0], abs=1e-7)


@pytest.mark.parametrize("attraction", [-0.1, -1.5])
def test_an_unstable_orbit_is_reached_from_a_guess_and_has_no_phase(attraction):
    cycle = ho.Shooting(guess=ho.State("m", [0.999, 0]), transient=0).run(model(circle(attraction), [0, 0]))
    floquet = ho.LinearStability().run(cycle)
    assert floquet.multipliers == pytest.approx([1, math.exp(-2 * attraction)])
    assert not floquet.stable
    for analysis in (ho.AdjointPRC(), ho.DirectPRC(), ho.Isochrons()):
        with pytest.raises(ho.UnstableCycleError):
            analysis.run(cycle)


@pytest.mark.parametrize(("size", "time"), [(1e-9, 1e-9), (1e6, 1e6), (1e-9, 1e6), ([1e6, 1e-9], 1e-9)])
@pytest.mark.parametrize("name", ["glued_stuart_landau", "adaptive_exponential", "stick_slip"])
def test_units_do_not_matter(name, size, time):
    sizes = np.ones(2) * size
    plain = ho.AdjointPRC().run(ho.load_model(name))
    scaled = ho.AdjointPRC().run(transformed(ho.load_model(name), np.diag(sizes), time))
    theta = plain.cycle.period * np.array([0.1, 0.5, 0.9])
    assert scaled.cycle.period == pytest.approx(plain.cycle.period * time, rel=1e-9, abs=0)
    assert scaled(theta * time) * sizes / time == pytest.approx(plain(theta), rel=1e-6, abs=1e-9)
    assert ho.DirectPRC(theta * time).run(scaled).values * sizes / time == pytest.approx(
        plain(theta), rel=1e-3, abs=1e-5
    )


def lorenz(x):
    return [10 * (x[1] - x[0]), x[0] * (28 - x[2]) - x[1], x[0] * x[1] - 8 / 3 * x[2]]


@pytest.mark.parametrize(
    ("automaton", "verdict"),
    [
        (leaky(0.9), "rest.*current=0.9"),
        (model(circle(), [0, 0]), "rest"),
        (model(lambda x: [x[1], -x[0] - 0.1 * x[1]], [1, 0]), "rest"),
        (model(lambda x: [x[1], -x[0] - 1e-5 * x[1]], [1, 0]), "rest"),
        (model(lambda x: [0.1 - x[0] - x[1], 0.2 * x[0]], [0.3, 0]), "rest"),
        (model(lambda x: [-(x[0] ** 3)], [1]), "rest"),
        (model(lambda x: [1], [0]), "escape"),
        (model(lambda x: [x[0] ** 2], [1]), "escape"),
        (model(lambda x: [1.5 + np.sin(x[0]) + np.sin(x[0] * 2**0.5) / 4], [0]), "escape.*x0"),
        (model(lorenz, [1, 1, 1]), "chaos"),
        (logistic(3.9), "chaos"),
        (model(lambda x: [*circle(1, 1)(x), *circle(1, 2**0.5)(x[2:])], [1, 0, 0.5, 0]), "quasi-periodic"),
    ],
)
def test_no_cycle_says_why(automaton, verdict):
    with pytest.raises(ho.NoCycleError, match=verdict):
        ho.Shooting().run(automaton)


@pytest.mark.parametrize(
    "automaton",
    [
        model(lambda x: [x[1], -x[0]], [1, 0]),
        model(lambda x: [x[0] * (1 - x[1]), x[1] * (x[0] - 1)], [5, 1]),
        model(lambda x: [x[1], -9.8], [1, 0], (guard(lambda x: x[0], -1), lambda x: [x[0], -x[1]])),
    ],
)
def test_a_family_of_orbits_is_refused(automaton):
    with pytest.raises(ho.UnstableCycleError, match="not isolated"):
        ho.Shooting().run(automaton)


def test_a_neuron_at_its_threshold_current_gets_no_period():
    with pytest.raises((ho.GrazingError, ho.NoCycleError)):
        ho.Shooting().run(leaky(1.0))


def test_a_wrong_subject_is_refused():
    with pytest.raises(ho.SettingError, match="expected an Automaton"):
        ho.AdjointPRC().run("glued_stuart_landau")


@pytest.mark.parametrize("guess", [[0.0, 1.0], np.array([0.0, 1.0]), np.zeros(1)])
def test_a_guess_without_its_mode_is_refused(guess):
    with pytest.raises(ho.ModelError, match="must be a State"):
        ho.Shooting(guess)


def test_a_later_result_hands_on_its_own_cycle_and_response(neuron):
    laws = (ho.Averaging(ho.Sinusoid([1])) | ho.SlipScaling()).run(neuron)
    locking = ho.Entrainment(ho.Sinusoid([1]), 0.01, phases=1, duration=1).run(laws)
    for result in (laws, locking):
        assert ho.LimitCycle.of(result) is neuron.cycle and ho.PhaseResponse.of(result) is neuron
