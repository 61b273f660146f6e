import numpy as np
import pytest

import hybridosc as ho
from hybridosc.analysis.response.asymptotic import PhaseMeter
from oscillators import TAU, apart, circle, glued_phase, model


def test_the_glued_isochrons_are_their_closed_form(glued):
    isochrons = ho.Isochrons(points=21, ranges=((-1.5, 1.5), (-1.5, 1.5))).run(glued)
    x, y = np.meshgrid(isochrons.x, isochrons.y)
    for mode, shrink in (("outer", 1), ("inner", 2)):
        phases = isochrons.phases[mode]
        assert np.argwhere(np.isnan(phases)).tolist() == [[10, 10]]
        with np.errstate(all="ignore"):
            assert np.nanmax(apart(phases, glued_phase(x, y, shrink))) < 1e-6


def test_the_gradient_on_the_cycle_is_z():
    prc = ho.AdjointPRC().run(ho.load_model("izhikevich"))
    (v, u), step = prc.cycle(20.0), 1e-3
    grid = ho.Isochrons(ranges=((v - step, v + step), (u - step, u + step)), points=3).run(prc).phases["charge"]
    assert np.array([grid[1, 2] - grid[1, 0], grid[2, 1] - grid[0, 1]]) / (2 * step) == pytest.approx(
        prc(20.0), rel=1e-4
    )


def test_a_slice_and_points_outside_the_basin():
    # x2 dies away below 1, and escapes above.
    automaton = model(lambda x: [*circle()(x), x[2] * (x[2] - 1)], [1, 0, 0.1])
    isochrons = ho.Isochrons(["x1", "x2"], ((-1, 1), (0.25, 1.75)), 4, through=[1, 0, 0]).run(automaton)
    assert apart(isochrons.phases["m"][:2], np.arctan(isochrons.x) / TAU).max() < 1e-7
    assert np.isnan(isochrons.phases["m"][2:]).all()


@pytest.mark.parametrize(
    "settings",
    [{"variables": ["x", "z"]}, {"variables": [0, 0]}, {"ranges": (1, 2)}, {"modes": ["outter"]}, {"through": [1]}],
)
def test_mistakes_are_refused(glued, settings):
    with pytest.raises(ho.SettingError):
        ho.Isochrons(**settings).run(glued)


def test_one_mode_needs_no_list(glued):
    assert list(ho.Isochrons(points=2, modes="outer").run(glued).phases) == ["outer"]


def steps_to_give_up(automaton, state):
    meter = PhaseMeter.of(ho.Shooting().run(automaton), tolerance=1e-10)
    run = meter.new_run()
    assert np.isnan(meter.measure(run, meter.system.mode_index(state.mode), state.x))
    return run.steps


def test_a_state_that_runs_into_a_pole_is_soon_given_up():
    # The friction law has its pole at v = 0.2 + 1/3.
    assert steps_to_give_up(ho.load_model("stick_slip"), ho.State("slip", [0.0, 0.4])) <= 2000


def test_a_state_on_another_cycle_is_soon_given_up_and_a_slow_one_is_not():
    def flow(x):  # r = 1 attracts by 1% a turn, and r = 3 at once
        square = x[0] ** 2 + x[1] ** 2
        growth = (1 - square) * (4 - square) * (9 - square) / 24 * np.where(square < 4, 0.005, 1)
        return [growth * x[0] - TAU * x[1], growth * x[1] + TAU * x[0]]

    rings = model(flow, [1, 0])
    assert steps_to_give_up(rings, ho.State("m", [2.5, 0])) <= 2000  # to wait for it would take 100,000
    assert ho.asymptotic_phase(rings, ho.State("m", [0, 1.99])) == pytest.approx(0.25, abs=1e-6)
