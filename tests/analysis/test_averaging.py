"""Expected values are those of the paper's figure 3, or closed forms."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

import hybridosc as ho
from oscillators import TAU, circle, glued_orbit, glued_z, guard, model, transformed, windows


def phases(coupling, detuning, stable):
    return [point.phase for point in coupling.fixed_points(detuning) if point.stable == stable]


def test_figure_3a_fixed_points(glued):
    coupling = ho.Averaging(windows((0, 1 / 64), (3 / 8, 25 / 64))).run(glued)
    detuning = coupling.detuning(1.002, 0.1)
    assert phases(coupling, detuning, True) == pytest.approx([0.24050943, 0.36862528, 0.94109236], abs=1e-6)
    assert phases(coupling, detuning, False) == pytest.approx([0.20258847, 0.31587376, 0.41828264], abs=1e-6)
    assert coupling.forcing_period(detuning, 0.1) == pytest.approx(1.002)


@pytest.mark.parametrize(
    "forcing",
    [
        windows((0, 0.5)),
        ho.Sampled([[-(2**0.5), 0], [0, 0]], interpolation="hold"),
        ho.FunctionForcing(lambda t, mode, x: [-(2**0.5) * (t < 1.5), 0], period=3.0, breakpoints=[1.5]),
        ho.FunctionForcing(lambda t, mode, x: [-(2**0.5) * (0.1234 < t < 0.6234), 0]),
        ho.FunctionForcing(lambda t, mode, x: [-(2**0.5) * (0.1234 < t < 0.6234), 0 * x[0]]),
    ],
)
def test_figure_3b_locking_range_however_the_window_is_written(glued, forcing):
    assert ho.Averaging(forcing).run(glued).locking_range == pytest.approx((-0.11615933, 0.18780422), abs=1e-6)


@pytest.mark.parametrize("response", [ho.AdjointPRC(), ho.DirectPRC()])
def test_figure_3c_slip_laws(glued, response):
    laws = (response | ho.Averaging(windows((0, 1 / 128))) | ho.SlipScaling()).run(glued.automaton)
    assert (laws.lower.law, laws.upper.law) == ("logarithmic", "inverse_square_root")
    assert (laws.lower.detuning, laws.upper.detuning) == pytest.approx((-0.02743319209, 0.03978474115), abs=1e-6)
    assert (laws.lower.coefficient, laws.upper.coefficient) == pytest.approx((6.140972, 3.545086), rel=1e-3)


def test_figure_3c_slip_periods(glued):
    coupling = ho.Averaging(windows((0, 1 / 128))).run(glued)
    times = [0.01 * coupling.slip_period(coupling.locking_range[0] - d, 0.01) for d in (1e-2, 1e-4, 1e-6, 1e-8)]
    assert times == pytest.approx([32.209234, 74.988182, 103.513788, 131.79566], rel=1e-5)
    assert coupling.slip_period(0.0, 0.01) == math.inf


@pytest.mark.parametrize(("width", "stable"), [(1 / 128, (0.49995204, 0.50267858)), (1 / 8, (0.48627878, 0.53053683))])
def test_figure_3d_fixed_points(glued, width, stable):
    pulses = windows(*((centre - width / 2, centre + width / 2) for centre in (0.25, 0.75)))
    coupling = ho.Averaging(pulses.scaled(1 / np.abs(ho.Averaging(pulses).run(glued).locking_range).max())).run(glued)
    for period, phase in zip((1.0, 1.005), stable, strict=True):
        expected = sorted([phase, (phase + 0.5) % 1])
        assert phases(coupling, coupling.detuning(period, 0.01), True) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("ratio", [(1, 1), (2, 1), (1, 3), (2, 3)])
@pytest.mark.parametrize("reads", ["time", "mode", "state"])
def test_gamma_against_plain_quadrature(glued, ratio, reads):
    def push(t, mode, x):
        gain = 1.0 if reads == "time" else 1.0 + (mode == "inner") if reads == "mode" else x[1]
        return [gain * t**2, gain * (t < 0.3)]

    def integrand(u, psi):
        theta = np.array(psi + cycles * u)
        return glued_z(theta) @ push(
            periods * u % 1, "inner" if 0.25 <= theta % 1 < 0.75 else "outer", glued_orbit(theta)
        )

    cycles, periods = ratio
    coupling = ho.Averaging(ho.FunctionForcing(push, breakpoints=[0.3]), ratio).run(glued)
    for psi in (0.11, 0.6):
        breaks = [*((np.arange(0.25, 4, 0.5) - psi) / cycles), *((k + t) / periods for k in range(3) for t in (0, 0.3))]
        assert coupling(psi) == pytest.approx(
            quad(integrand, 0, 1, (psi,), points=[b for b in breaks if 0 < b < 1])[0], abs=1e-9
        )


def test_a_smooth_oscillator_gives_adlers_equation_in_any_units():
    # Γ has the amplitude 1/(4π), so ψ slips in 1/√(Δ² - 1/(4π)²) and the law's coefficient is √(2π).
    for size, time in ((1, 1), (1e-9, 1e6)):
        automaton = transformed(model(circle(), [1, 0]), size * np.eye(2), time)
        laws = (ho.Averaging(ho.Sinusoid([size / time, 0])) | ho.SlipScaling()).run(automaton)
        assert laws.coupling.slip_period(0.1, 1.0) == pytest.approx(time / math.sqrt(0.01 - 1 / (2 * TAU) ** 2))
        assert (laws.upper.law, laws.upper.coefficient) == ("inverse_square_root", pytest.approx(time * TAU**0.5))


def test_equal_extrema_add_up(glued):
    once, twice = (ho.SlipScaling().run(ho.Averaging(windows((0, 0.1)), (1, m)).run(glued)) for m in (1, 2))
    for laws in (once, twice):
        near, nearer = (laws.coupling.slip_period(laws.upper.detuning + d, 1.0) for d in (1e-8, 1e-9))
        growth = math.log(10) if laws.upper.law == "logarithmic" else 1e-9**-0.5 - 1e-8**-0.5
        assert nearer - near == pytest.approx(laws.upper.coefficient * growth, rel=1e-3)


def test_a_fixed_point_on_a_jump_of_gamma(neuron):
    # Γ(ψ) = e^ψ / 1.7 falls from 5 to 1/1.7 at ψ = 0.
    coupling = ho.Averaging(ho.Impulses([1])).run(neuron)
    on_jump, inside = coupling.fixed_points(-2.0)
    assert (on_jump.phase, on_jump.stable, on_jump.on_jump) == (0, True, True)
    assert (inside.phase, inside.stable, inside.on_jump) == (pytest.approx(math.log(3.4)), False, False)
    assert coupling.locking_range == pytest.approx((-5, -1 / 1.7))
    laws = ho.SlipScaling().run(coupling)
    assert (laws.lower.law, laws.lower.coefficient, laws.upper.coefficient) == (
        "logarithmic",
        pytest.approx(0.2),
        pytest.approx(1.7),
    )


def test_at_an_edge_the_fixed_point_is_half_stable(glued):
    coupling = ho.Averaging(ho.Sinusoid([1, 0])).run(glued)
    assert [point.kind for point in coupling.fixed_points(coupling.locking_range[1])] == ["half-stable"]
    assert coupling.fixed_points(1.0) == []


def test_a_flat_edge_has_no_law():
    flows = model(lambda x: [np.where(x[0] < 0.5, 1.0, 2.0)], [0], (guard(lambda x: x[0] - 1), lambda x: [0]))
    coupling = ho.Averaging(ho.Windows([1], [(0, 0.1)])).run(flows)
    assert coupling.locking_range == pytest.approx((-0.1, -0.05))
    with pytest.raises(ho.AccuracyError, match="flat"):
        ho.SlipScaling().run(coupling)


def test_mistakes_are_named(glued):
    with pytest.raises(ho.SettingError, match="Averaging"):
        ho.SlipScaling().run(glued)
    with pytest.raises(ho.SettingError, match="ratio"):
        ho.Averaging(windows((0, 0.5)), ratio=(1, 0))
    for forcing in (ho.Sinusoid([1]), ho.Windows([1], [(0, 0.5)]), ho.FunctionForcing(lambda *_: [math.nan, 0])):
        with pytest.raises(ho.ModelError, match=r"\.value"):
            ho.Averaging(forcing).run(glued)


def test_a_forcing_that_is_gated_by_the_state(glued):
    def integrand(theta, psi):
        return glued_z(np.array(theta))[0] * np.sin(TAU * (theta - psi))

    # x > 0.6 holds on the outer half alone, from the switch at 0.75 onwards.
    gated = ho.FunctionForcing(lambda t, mode, x: [np.sin(TAU * t) * (x[0] > 0.6), 0])
    coupling = ho.Averaging(gated).run(glued)
    for psi in (0.1, 0.7):
        assert coupling(psi) == pytest.approx(quad(integrand, 0.75, 1 - math.asin(0.6) / TAU, (psi,))[0], abs=1e-8)
