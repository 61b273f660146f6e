"""Patterns of a reduced network against closed forms, reference values and the full model."""

import math

import numpy as np
import pytest
from matplotlib.figure import Figure
from pytest import approx
from scipy.sparse import block_diag, csr_array

import hybridosc as ho
from oscillators import TAU, all_to_all, apart, circle, diffusion, gap_junction, leaky, model, ring

PERIOD = math.log(8.5)  # of the leaky neuron


@pytest.fixture(scope="module")
def smooth():
    return ho.AdjointPRC().run(ho.load_model("stuart_landau"))


def assert_same_rates(found, expected, tolerance):
    assert len(found) == len(expected) and np.all(np.diff(np.real(found)) <= 0)
    assert np.abs(np.subtract.outer(found, expected)).min(axis=0).max() < tolerance


def test_five_mckean_units_have_the_reference_rates():
    """The values are from the full network's orbits, extrapolated to no coupling."""
    unit = model(lambda x: [-x[0] - x[1] + 3 * np.heaviside(x[0] - 0.3, 0), 2 * x[0]], [0.3, -2])
    network = ho.Network(np.ones((5, 5)) / 5, gap_junction, 0.01).run(unit)
    even = np.arange(5) * network.cycle.period / 5
    together, splay = network.locked(np.zeros(5)), network.locked(even + 0.1 * np.sin(np.arange(5) ** 2))
    assert (together.stable, together.one_sided, splay.stable, splay.one_sided) == (True, False, False, False)
    assert together.rates / 0.01 == approx([-0.409856655] * 4, abs=1e-8)
    expected = [0.252633 + 0.142284j, 0.252633 - 0.142284j, -0.022722 + 0.007762j, -0.022722 - 0.007762j]
    assert splay.rates / 0.01 == approx(expected, abs=4e-6)
    assert (splay.frequency - 1) / 0.01 == approx(-0.206587, abs=4e-6)
    assert splay.phases == approx(even) and splay.period == approx(4.8032780586 / splay.frequency)


@pytest.mark.parametrize(("twist", "strength"), [(0, 0.01), (1, 0.01), (2, 0.01), (3, 0.01), (3, -0.01)])
def test_waves_on_a_ring_have_their_closed_form(smooth, twist, strength):
    network = ho.Network(csr_array(ring(7)), diffusion, strength).run(smooth)
    exact, angle, modes = 3.3 + np.arange(7) * twist / 7, TAU * twist / 7, TAU * np.arange(1, 7) / 7
    wave = network.locked(exact + 0.02 * np.sin(np.arange(7) ** 2))
    rates = -2 * strength * (math.cos(angle) * (1 - np.cos(modes)) + 1j * math.sin(angle) * np.sin(modes))
    assert wave.phases == approx(exact, abs=1e-9) and wave.phases[0] == 3.3
    assert_same_rates(wave.rates, rates, 1e-10)
    assert wave.frequency == approx(1 + 2 * strength * (1 - math.cos(angle)) / TAU, abs=1e-11)
    assert (wave.stable, wave.one_sided) == (strength * math.cos(angle) > 0, False)
    assert network.frequencies(exact) == approx(wave.frequency)


def test_a_family_gives_a_near_member_and_no_verdict(smooth):
    """Any phases with an order parameter of zero are locked."""
    guess = [0, 0.21, 0.5, 0.69]
    pattern = ho.Network(all_to_all(4), diffusion, -0.01).run(smooth).locked(guess)
    assert pattern.phases == approx([0, 0.195, 0.5, 0.695], abs=6e-3)
    assert abs(np.exp(1j * TAU * pattern.phases).sum()) < 1e-9
    assert pattern.stable is None and pattern.rates[0] == approx(0, abs=1e-9) and "family" in str(pattern)


def test_separate_parts_keep_their_distance_and_a_lone_unit_is_stable(smooth):
    pattern = ho.Network(block_diag([all_to_all(2)] * 2), diffusion, 0.01).run(smooth).locked([0, 0.02, 0.3, 0.32])
    assert pattern.phases == approx([0, 0, 0.3, 0.3], abs=1e-3)
    assert pattern.rates == approx([0, -0.02, -0.02], abs=1e-9) and pattern.stable is False
    alone = ho.Network([[0]], diffusion, 0.01).run(smooth).locked([0.4])
    assert (alone.stable, len(alone.rates), alone.frequency) == (True, 0, 1)


def test_unequal_units_lock_as_adlers_equation_says_or_not_at_all():
    slow, fast = (ho.AdjointPRC().run(model(circle(frequency=TAU * speed), [1, 0])) for speed in (1, 1.001))
    follower, lag = [[0, 0], [1, 0]], math.asin(0.001 * TAU / 0.01) / TAU
    by_kinds = ho.Network(follower, diffusion, 0.01).run([slow, fast])
    by_offsets = ho.Network(follower, diffusion, 0.01, offsets=[0, 0.001]).run(slow)
    for network in (by_kinds, by_offsets):
        near, far = network.locked([0, 0]), network.locked([0, 0.45])
        assert (near.phases[1], far.phases[1], near.stable, far.stable) == (approx(lag), approx(0.5 - lag), True, False)
        assert near.rates == approx([-0.01 * math.cos(TAU * lag)]) and near.frequency == approx(1)
    with pytest.raises(ho.NoCycleError, match="no locked pattern"):
        ho.Network(follower, diffusion, 0.001).run([slow, fast]).locked([0, 0])


def test_a_guess_midway_between_two_patterns_finds_one(smooth):
    pattern = ho.Network(all_to_all(2), diffusion, 0.01).run(smooth).locked([0, 0.25])
    assert apart(pattern.phases[1], [0, 0.5]).min() < 1e-9


def leaky_slopes():
    """H'(0-) and H'(0+) under a gap junction, from H = [ψ exp(ψ - T) + (T - ψ) exp(ψ) - T] / -T."""
    return -(1 - 8.5 + PERIOD) / PERIOD, -(1 / 8.5 - 1 + PERIOD) / PERIOD


def test_a_corner_gives_rates_by_order_and_never_their_mean(neuron):
    below, above = leaky_slopes()
    network = ho.Network([[0, 1], [3, 0]], gap_junction, 0.01).run(neuron)
    first, second = network.locked([0, 0]), network.locked([0, 0.01])
    assert first.one_sided and not first.on_jump and "one-sided" in str(first)
    assert (first.order.tolist(), second.order.tolist()) == ([0, 1], [1, 0])
    assert first.rates == approx([0.01 * (above + 3 * below)]) and second.rates == approx([0.01 * (below + 3 * above)])
    assert first.rates_in([1, 0]) == approx(second.rates)


@pytest.mark.parametrize("strength", [0.01, -0.01])
def test_a_pattern_that_attracts_in_one_order_alone_is_not_stable(neuron, strength):
    network = ho.Network([[0, 0], [1, 0]], gap_junction, strength).run(neuron)
    patterns = network.locked([0, -0.01]), network.locked([0, 0.01])
    assert [pattern.rates[0] / strength for pattern in patterns] == approx(leaky_slopes())
    assert [pattern.stable for pattern in patterns] == [False, False]


@pytest.mark.parametrize(("size", "is_stable"), [(3, True), (5, True), (6, False), (40, False)])
def test_interchangeable_units_are_decided_by_one_order(neuron, size, is_stable):
    """The gap behind the k foremost has the rate ε (k H'(0-) + (N - k) H'(0+))."""
    (below, above), k = leaky_slopes(), np.arange(1, size)
    pattern = ho.Network(all_to_all(size), gap_junction, -0.01).run(neuron).locked(np.zeros(size))
    assert_same_rates(pattern.rates, -0.01 * (k * below + (size - k) * above), 1e-9)
    assert pattern.stable == is_stable == (below + (size - 1) * above > 0)


@pytest.mark.slow
def test_a_verdict_at_a_corner_is_borne_out_by_the_motion(neuron):
    random, verdicts = np.random.default_rng(5), set()
    for spread in np.linspace(0.01, 2, 12):
        weights = random.lognormal(0, spread, (3, 3))
        pattern = (network := ho.Network(weights, gap_junction, -1.0).run(neuron)).locked(np.zeros(3))
        verdicts.add(pattern.stable)
        if pattern.stable is not None:
            starts = 1e-3 * np.vstack([np.eye(3), -np.eye(3)])
            ends = [network.simulate(30, start, samples=2, tolerance=1e-6, firings=False) for start in starts]
            assert (max(np.ptp(end.phases[-1]) for end in ends) < 1e-3) == pattern.stable
    assert verdicts == {True, False, None}


@pytest.mark.parametrize("strength", [0.01, -0.01])
def test_a_slight_corner_is_decided_for_every_order(glued, strength):
    """One weak link has the other sign, and no two units are interchangeable."""
    weights = all_to_all(4) + np.diag([1, 0, 0], 1) - np.diag([1.2], 3)
    pattern = ho.Network(weights, gap_junction, strength).run(glued).locked(np.zeros(4))
    assert pattern.one_sided and pattern.stable == (strength > 0)


def test_links_that_attract_from_both_sides_prove_a_large_ring_stable(glued):
    pattern = ho.Network(ring(60), diffusion, 0.01).run(glued).locked(np.zeros(60))
    assert (pattern.stable, pattern.one_sided) == (True, True)


def test_the_full_model_parts_at_the_one_sided_rates():
    """Each gap of three neurons that reset has a rate of its own, and the error falls as the strength squared."""
    neuron, errors = ho.AdjointPRC().run(leaky()), []
    for strength in (2e-3, 1e-3):
        network = ho.Network(all_to_all(3), gap_junction, strength).run(neuron)
        start, duration = 1 + np.array([2e-5, 1e-5, 0]), 10 * PERIOD
        gaps = -np.diff(network.simulate_full(duration, start, samples=2).phases)
        errors.append(np.log(gaps[1] / gaps[0])[::-1] / duration - network.locked(start).rates.real)
    assert np.abs(errors[1]).max() < 1e-4 and errors[0] / errors[1] == approx([4, 4], rel=0.1)


def test_pulses_gather_neurons_in_a_finite_time_at_their_leaders_pace(neuron):
    """The leader gets every other pulse just after its reset, and so charges from -0.5 + 3ε."""
    for guess in ([0, 0, 0, 0], [0, 0.03, -0.02, 0.01]):
        pattern = ho.Network(all_to_all(4), ho.Pulse([1]), 1e-4).run(neuron).locked(guess)
        assert (pattern.stable, pattern.on_jump, pattern.one_sided) == (True, True, True)
        assert pattern.phases == approx(np.zeros(4), abs=1e-9) and pattern.rates.real.tolist() == [-np.inf] * 3
        assert pattern.period == approx(math.log((1.7 - 3e-4) / 0.2), abs=1e-7)
    assert "outside the theory" in str(pattern)
    parted = ho.Network(all_to_all(4), ho.Pulse([1]), -1e-4).run(neuron).locked(np.zeros(4))
    assert parted.stable is False and parted.rates.real.tolist() == [np.inf] * 3


@pytest.mark.parametrize("leader", [0, 1])
def test_a_cluster_keeps_the_pace_of_the_leader_that_was_given(neuron, leader):
    """The leader gets its partner's pulse just after its reset, where Z = 1 / 1.7."""
    network = ho.Network([[0, 1], [2, 0]], ho.Pulse([1]), 1e-3).run(neuron)
    guess = 0.3 + 0.002 * np.eye(2)[leader]
    for phases in (guess, network.simulate(50, guess).phases[-1]):
        pattern = network.locked(phases)
        assert pattern.order[0] == leader and pattern.stable
        assert (pattern.frequency - 1) / 1e-3 == approx((1 + leader) / 1.7 / PERIOD, rel=1e-5)


def test_two_clusters_are_shown_with_the_leaders_that_their_frequency_is_for(neuron):
    """Unit 0 gains most from its partner. The leaders' rates, with Z = exp(θ) / 1.7, give a quadratic in exp(lead)."""
    weights = all_to_all(4) + np.diag([0.3, 0, 0], 1)
    pattern = ho.Network(weights, ho.Pulse([1]), 1e-3).run(neuron).locked([0, 1e-3, PERIOD / 2, PERIOD / 2])
    assert pattern.order.tolist().index(0) < pattern.order.tolist().index(1)
    assert (pattern.frequency - 1) / 1e-3 == approx((1.3 + 2 * np.roots([2, 0.3, -17]).max()) / 1.7 / PERIOD, rel=1e-4)


def test_units_that_pulses_hold_by_firing_them_keep_their_senders_pace(neuron):
    """H has neither pattern, since a fired unit loses the rest of the pulse."""
    weights = [[0, 1, 0, 1], [3, 0, 2, 0], [1, 1, 0, 2], [2, 3, 0, 0]]
    pattern = ho.Network(weights, ho.Pulse([1]), 1e-3).run(leaky(1.75)).locked([0.3, 0.301, 0.3005, 0.3])
    assert pattern.order[0] == 1 and not pattern.lags.any() and pattern.stable is None
    assert (pattern.frequency - 1) / 1e-3 == approx(5 / 2.25 / math.log(3), rel=1e-5)
    follower = ho.Network([[0, 0], [1, 0]], ho.Pulse([1]), 1e-3).run(neuron)
    assert follower.locked([0, -0.01]).frequency == approx(1, abs=1e-9)
    assert np.ptp(follower.simulate(2000, [0.2, 0.199]).phases[-1]) < 1e-9
    with pytest.raises(ho.NoCycleError):  # from ahead, it runs away
        follower.locked([0, 0.01])


@pytest.mark.parametrize("speed", [100, 4e4])
def test_a_fast_synapse_has_its_exact_rate_and_no_corner(speed):
    def flow(x):
        return [1.5 - x[0] + x[1], x[2] - speed * x[1], -speed * x[2]]

    unit = model(flow, [0, 0, 0], (ho.FunctionGuard(lambda x: x[0] - 1, +1), lambda x: [0, x[1], x[2]]))
    pattern = ho.Network(all_to_all(2), ho.Pulse([0, 0, speed**2]), 0.01).run(unit).locked([0, 0])
    assert pattern.rates == approx([0.02 * (speed / (speed - 1)) ** 2 / 1.5 / math.log(3)], rel=1e-8)
    assert (pattern.stable, pattern.one_sided) == (False, False) and "hold only for" in str(pattern)


@pytest.mark.parametrize(("peak", "settles"), [(8, True), (22, False)])
def test_a_slope_by_a_sharp_spike_is_right_or_is_not_given(peak, settles):
    """For v' = exp(v), Z = 1 / v', so the rate is ε (peak (1 + exp(-peak)) / T - 2), with T = 1 - exp(-peak)."""
    unit = model(np.exp, [0], (ho.FunctionGuard(lambda x: x[0] - peak, +1), lambda x: [0]))
    pattern = ho.Network(all_to_all(2), diffusion, 0.01).run(unit).locked([0, 0])
    assert (pattern.residuals["slope"] < 1e-4) == settles
    if settles:
        assert pattern.rates == approx([0.01 * (peak / math.tanh(peak / 2) - 2)]) and pattern.stable is False
    else:
        assert np.isnan(pattern.rates).all() and pattern.stable is None and "does not settle" in pattern.reason


def test_a_strong_coupling_is_noted_and_one_that_turns_the_phases_back_is_refused(neuron, smooth):
    splay = np.arange(10) * PERIOD / 10
    weak, strong, absurd = (ho.Network(all_to_all(10), ho.Pulse([-1]), e).run(neuron) for e in (1e-3, 0.03, 0.2))
    assert "not weak" not in str(weak.locked(splay)) + str(weak.simulate(5, splay))
    assert "not weak" in str(strong.locked(splay)) and "not weak" in str(strong.simulate(5, splay))
    with pytest.raises(ho.SettingError, match="not weak"):
        absurd.locked(splay)
    with pytest.raises(ho.SettingError, match="not weak"):  # in antiphase H = 1 / π
        ho.Network(all_to_all(2), diffusion, -4).run(smooth).simulate(5, [0, 0.4])


def test_real_rates_have_no_imaginary_rounding(smooth):
    assert not ho.Network(all_to_all(30), diffusion, 1e-3).run(smooth).locked(np.zeros(30)).rates.imag.any()


def test_a_coupling_that_is_zero_is_refused_in_its_own_terms(neuron):
    with pytest.raises(ho.AccuracyError, match="the coupling was zero"):
        ho.Network(all_to_all(2), lambda own, other: 0 * own, 0.01).run(neuron)


def test_curves_that_share_an_entry_in_the_legend_share_a_colour():
    ax = ho.Network(np.ones((3, 3)), ho.Pulse([1]), 0.01).run([leaky() for _ in range(3)]).plot(Figure().subplots())
    assert len({line.get_color() for line in ax.lines if line.get_label() == "9 pairs of kinds"}) == 1


def test_a_frequency_that_the_averaged_equations_leave_open_is_not_given():
    """A pulse just after its spike delays this neuron, so the one that was fired overtakes."""
    pattern = ho.Network(all_to_all(3), ho.Pulse([1, 0]), 0.01).run(ho.load_model("izhikevich")).locked([0, 0, 0])
    assert pattern.stable and math.isnan(pattern.frequency) and "not known" in str(pattern)


def test_two_clusters_on_a_jump_have_a_finite_rate_between_them(neuron):
    """Each unit has two pulses from the other cluster, and its leader one from its own."""
    pattern = ho.Network(all_to_all(4), ho.Pulse([1]), 1e-3).run(neuron).locked(PERIOD * np.array([0, 0, 0.5, 0.5]))
    assert pattern.rates.real == approx([4e-3 * 8.5**0.5 / 1.7 / PERIOD, -np.inf, -np.inf], rel=1e-5)
    assert pattern.stable is False


def test_jumps_of_both_signs_are_left_undecided(neuron):
    pattern = ho.Network([[0, 2, -1], [-1, 0, 2], [2, -1, 0]], ho.Pulse([1]), 1e-3).run(neuron).locked([0, 0, 0])
    assert pattern.stable is None and np.isnan(pattern.rates).all()


def test_a_units_own_pulse_comes_just_after_its_reset(neuron):
    pulsed = ho.Network([[2]], ho.Pulse([1]), 0.01).run(neuron)
    assert pulsed.frequencies([0.3]) == approx(1 + 0.02 / 1.7 / PERIOD)


@pytest.mark.slow
def test_a_link_to_itself_is_on_neither_side_of_a_functions_jump(neuron):
    signed = ho.Network([[2]], lambda own, other: np.sign(other - own) + 0.5, 0.01).run(neuron)
    assert signed.frequencies([0.3]) == approx(1 + 0.01 * 7.5 / 1.7 / PERIOD)


def test_bad_input_is_refused(neuron):
    pulse, weights = ho.Pulse([1]), all_to_all(2)
    network = ho.Network(weights, pulse, 0.01).run(neuron)
    for words, attempt in {
        "square": lambda: ho.Network([[0, 1]], pulse, 0.01),
        "strength": lambda: ho.Network(weights, pulse, math.nan),
        "offsets must have": lambda: ho.Network(weights, pulse, 0.01, offsets=[0]).run(neuron),
        "would stop": lambda: ho.Network(weights, pulse, 0.01, offsets=[0, -1]).run(neuron),
        "no full one": lambda: ho.Network(weights, pulse, 0.01, offsets=[0, 0.1]).run(neuron).full_model([0, 0]),
        "3 were given": lambda: ho.Network(weights, pulse, 0.01).run([neuron] * 3),
        "too far apart": lambda: ho.Network(weights, pulse, 0.01).run([neuron, leaky(5.0)]),
        "kinds": lambda: ho.Network(all_to_all(13), pulse, 0.01).run([leaky() for _ in range(13)]),
        "each of the 2 units": lambda: network.locked([0, 0, 0]),
        "finite": lambda: network.frequencies([0, math.inf]),
        "each unit from 0 to 1": lambda: network.locked([0, 0]).rates_in([1, 1]),
        "duration": lambda: network.simulate(-1, [0, 0]),
        "samples": lambda: network.simulate(1, [0, 0], samples=1),
        "firings=False": lambda: network.simulate(1e9, [0, 0]),
        "needs the firings": lambda: network.simulate(1, [0, 0], firings=False).plot(picture="raster"),
        "Did you mean 'raster'": lambda: network.simulate(1, [0, 0]).plot(picture="rastre"),
        "2,000": lambda: ho.Network(csr_array((2001, 2001)), pulse, 0.01).run(neuron).locked(np.zeros(2001)),
    }.items():
        with pytest.raises(ho.SettingError, match=words):
            attempt()
    with pytest.raises(ho.ModelError, match="1 number"):
        ho.Network(weights, ho.Pulse([1, 2]), 0.01).run(neuron)
