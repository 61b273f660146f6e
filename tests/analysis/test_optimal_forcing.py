import numpy as np
import pytest

import hybridosc as ho
from oscillators import TAU, circle, model


def test_the_glued_optima(glued):
    widest = ho.OptimalForcing("range", ["x"]).run(glued)
    assert np.ptp(ho.Averaging(widest).run(glued).locking_range) == pytest.approx(0.47779874, abs=1e-7)
    assert (widest.achieved, widest.mean_square()) == pytest.approx((0.47779874, 1), abs=1e-7)
    assert not widest.value(0.3, "outer", np.zeros(2))[1]
    for objective, side, edge in (("lower_edge", 0, -0.25164606), ("upper_edge", 1, 0.25164606)):
        best = ho.OptimalForcing(objective, ["x"], mean_square=4).run(glued)
        assert (best.achieved, best.coupling.locking_range[side]) == pytest.approx((2 * edge,) * 2, abs=1e-7)


def test_no_random_waveform_does_better(glued):
    best, random = ho.OptimalForcing("range", ["x"]).run(glued), np.random.default_rng(5)
    near_best = np.array([best.value((k + 0.5) / 12, "outer", None)[0] for k in range(12)])
    for noise in np.geomspace(0.01, 10, 12):
        rival = ho.Sampled(np.outer(near_best + noise * random.normal(size=12), [1, 0]), interpolation="hold")
        lower, upper = ho.Averaging(rival.with_mean_square()).run(glued).locking_range
        assert upper - lower < best.achieved
        assert max(upper, -lower) < 0.25164606


def test_the_full_model_confirms_the_range(glued):
    tongue = ho.ArnoldTongue(ho.OptimalForcing("range", ["x"]).run(glued), [0.001]).run(glued)
    assert np.ptp(tongue.simulated) == pytest.approx(0.47779874, abs=1e-4)
    assert tongue.engine.name == "native"


def test_the_fastest_locking_of_a_smooth_oscillator():
    # Z_x = -sin(2πθ)/2π, so Δ = 0.05 takes the power 0.05² · 8π², and the rest goes into the slope.
    best = ho.OptimalForcing("speed", [0], phase=0.3, detuning=0.05).run(model(circle(), [1, 0]))
    assert best.achieved == pytest.approx(np.sqrt((1 - 0.05**2 * 2 * TAU**2) / 2))
    assert [point.phase for point in best.coupling.fixed_points(0.05) if point.stable] == pytest.approx([0.3])


def test_where_z_jumps_the_fastest_locking_needs_a_limit_and_grows_without_it(glued):
    with pytest.raises(ho.SettingError, match=r"no bounded optimum.*bandwidth"):
        ho.OptimalForcing("speed").run(glued)
    for limit, values in (("bandwidth", (64, 16)), ("pulse_width", (0.001, 0.004))):
        fine, coarse = (ho.OptimalForcing("speed", ["x"], phase=0.4, **{limit: value}).run(glued) for value in values)
        assert 1.4 < fine.achieved / coarse.achieved < 2
        assert fine.mean_square() == pytest.approx(1)
        assert any(point.stable and point.phase == pytest.approx(0.4) for point in fine.coupling.fixed_points(0))


@pytest.mark.parametrize(
    "settings",
    [
        {"objective": "rnage"},
        {"variables": ["z"]},
        {"pulse_width": 0.1},
        {"objective": "speed", "bandwidth": 3, "detuning": 9},
    ],
)
def test_mistakes_are_refused(glued, settings):
    with pytest.raises(ho.SettingError):
        ho.OptimalForcing(**settings).run(glued)


def test_an_optimal_waveform_goes_on_to_its_slip_laws(neuron):
    # Γ is the autocorrelation of Z, whose slope at its top is the square of Z's jump over 2T, by the norm of Z.
    period, laws = np.log(8.5), (ho.OptimalForcing("lower_edge") | ho.SlipScaling()).run(neuron)
    norm = np.sqrt((25 - 1 / 1.7**2) / (2 * period))
    slope = (5 - 1 / 1.7) ** 2 / (2 * period * norm)
    assert laws.lower.law == "logarithmic"
    assert (laws.lower.detuning, laws.lower.coefficient) == pytest.approx((-norm, 2 / slope))


def test_a_saved_waveform_is_a_forcing_again(glued, tmp_path):
    ho.OptimalForcing("range", ["x"]).run(glued).save(tmp_path / "best.json")
    times, *columns = ho.read_result(tmp_path / "best.json")["columns"]
    again = ho.Sampled(np.column_stack(columns), times)
    assert np.ptp(ho.Averaging(again).run(glued).locking_range) == pytest.approx(0.47779874, rel=1e-4)
