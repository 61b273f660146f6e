"""Seeded property tests."""

import math

import numpy as np
import pytest
from attrs import evolve
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import hybridosc as ho
from oscillators import guard, switched, transformed

seeds = st.integers(0, 2**32 - 1)
names = st.sampled_from(["glued_stuart_landau", "izhikevich", "glass_network", "relay_feedback", "stick_slip"])


def inner_phases(cycle):
    return cycle.period * np.array([0.13, 0.41, 0.87])


@given(seeds, st.integers(2, 4), st.integers(1, 3))
def test_piecewise_linear_cycles_against_matrix_exponentials(seed, size, count):
    """Each mode is an affine flow, run for a drawn time up to a drawn plane, and then reset to the next start."""
    random = np.random.default_rng(seed)
    starts, flows, transitions, factors, durations = (
        random.normal(size=(count, size)),
        {},
        [],
        [],
        random.uniform(0.2, 0.5, count),
    )
    fields = [(0.5 * random.normal(size=(size, size)), 8 * np.eye(size)[0] + random.normal(size=size)) for _ in starts]
    for k, (matrix, drift) in enumerate(fields):
        following = (k + 1) % count
        affine = np.block([[matrix, drift[:, None]], [np.zeros(size + 1)]])
        end = (expm(affine * durations[k]) @ np.append(starts[k], 1))[:-1]
        normal, jump = np.eye(size)[0] + 0.1 * random.normal(size=size), 0.3 * random.normal(size=(size, size))
        before, after = matrix @ end + drift, fields[following][0] @ starts[following] + fields[following][1]
        flows[str(k)] = lambda x, matrix=matrix, drift=drift: matrix @ x + drift
        plane = guard(lambda x, normal=normal, end=end: normal @ (x - end), +1)
        transitions.append(
            (str(k), str(following), plane, lambda x, j=jump, end=end, to=starts[following]: to + j @ (x - end))
        )
        factors.append(
            (jump + np.outer(after - jump @ before, normal) / (normal @ before)) @ expm(matrix * durations[k])
        )
    # Phase 0 is after the first transition, which is where mode 1 starts.
    monodromy = np.eye(size)
    for factor in [*factors[1:], factors[0]]:
        monodromy = factor @ monodromy
    values, vectors = np.linalg.eig(monodromy.T)
    assume(np.sort(np.abs(values))[-2] < 0.9 and np.abs(values).max() < 1.001)
    z, (matrix, drift) = vectors[:, np.argmax(np.abs(values))].real, fields[1 % count]

    floquet = ho.LinearStability().run(switched(flows, starts[0] + 1e-3, *transitions))
    assert floquet.cycle.period == pytest.approx(durations.sum(), rel=1e-9)
    assert floquet.monodromy == pytest.approx(monodromy, abs=1e-8)
    assert ho.AdjointPRC().run(floquet)(0.0) == pytest.approx(z / (z @ (matrix @ starts[1 % count] + drift)), abs=1e-8)


@given(names, seeds, st.floats(-9, 6), st.floats(-9, 6))
def test_scaling_and_a_linear_change_of_coordinates(name, seed, log_size, log_time):
    automaton, time = ho.load_model(name), 10**log_time
    size = len(automaton.variables)
    matrix = 10**log_size * (np.eye(size) + np.random.default_rng(seed).uniform(-0.3, 0.3, (size, size)))
    plain, changed = ho.AdjointPRC().run(automaton), ho.AdjointPRC().run(transformed(automaton, matrix, time))
    theta = inner_phases(plain.cycle)
    assert changed.cycle.period / time == pytest.approx(plain.cycle.period, rel=1e-9)
    assert changed(theta * time) @ matrix / time == pytest.approx(plain(theta), rel=1e-6, abs=1e-7)


@given(names, st.floats(0.05, 0.95), st.sampled_from([-1, 0, 1]))
def test_a_guard_that_does_nothing_changes_nothing(name, share, direction):
    automaton = ho.load_model(name)
    plain = ho.AdjointPRC().run(automaton)
    assume(np.abs(plain.cycle.switch_phases / plain.cycle.period - share).min() > 0.01)
    split, through = plain.cycle.mode(share * plain.cycle.period), plain.cycle(share * plain.cycle.period)
    normal = np.array(automaton.modes[split].flow(through))
    plane = guard(lambda x: (direction or 1) * normal @ (x - through), direction)
    copies = [evolve(transition, source="copy") for transition in automaton.transitions if transition.source == split]
    origin = automaton.phase_origin or automaton.transitions[0].guard
    halved = evolve(
        automaton,
        modes={**automaton.modes, "copy": automaton.modes[split]},
        transitions=[*automaton.transitions, *copies, ho.Transition(split, "copy", plane)],
        phase_origin=origin,
    )
    theta = inner_phases(plain.cycle)
    assert ho.AdjointPRC().run(halved)(theta) == pytest.approx(plain(theta), rel=1e-7, abs=1e-8)


@settings(max_examples=6)
@given(names, seeds)
def test_the_engines_agree(name, seed):
    automaton, random = ho.load_model(name), np.random.default_rng(seed)
    period = ho.Shooting().run(automaton).period
    push = np.eye(len(automaton.variables))[0]
    forced = automaton.forced(
        ho.Windows(push, [(0.1, random.uniform(0.2, 0.9))]), 0.01, period * random.uniform(0.5, 2)
    )
    native, *others = (
        forced.simulate(math.e * period, engine=engine, tolerance=1e-12) for engine in ("native", "python", "scipy")
    )
    for other in others:
        assert other.events.times == pytest.approx(native.events.times, abs=1e-7 * period)
        assert other.final.x == pytest.approx(native.final.x, rel=1e-6, abs=1e-7)
