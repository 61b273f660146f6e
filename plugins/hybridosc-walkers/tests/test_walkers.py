"""Expected values are from Bhounsule (2014), or computed apart from this project."""

import numpy as np
import pytest

import hybridosc as ho
from hybridosc_walkers import AnkleTorque

STRIKE = 1.98443935623836


@pytest.fixture(scope="module")
def prc():
    return ho.AdjointPRC().run(ho.load_model("compass_walker"))


@pytest.mark.parametrize("engine", ["native", "python", "scipy"])
def test_the_long_gait(engine):
    floquet = (ho.Shooting(engine=engine) | ho.LinearStability()).run(ho.load_model("compass_walker"))
    cycle, pair = floquet.cycle, -0.190099841069399 + 0.557598776679489j
    assert (cycle.period, *cycle.switch_phases) == pytest.approx((3.88246375285138, STRIKE), rel=1e-9)
    assert cycle(STRIKE)[:2] == pytest.approx([0.200310900544287, -0.199832473004977], abs=1e-8)
    assert cycle(0) == pytest.approx([0.009, -0.0586911377656, -0.0009628998606, -0.3432179645433], abs=1e-8)
    assert floquet.multipliers == pytest.approx([1, pair, pair.conjugate(), 0], abs=1e-8)


def test_the_short_gait_is_unstable():
    guess = ho.State("swing", [0.194, -0.204, 0.388, -0.015])
    cycle = ho.Shooting(guess=guess, transient=0).run(ho.load_model("compass_walker"))
    assert cycle.period == pytest.approx(3.09610586807815, rel=1e-9)
    assert cycle(cycle.switch_phases[0])[:2] == pytest.approx([0.193937369810184, -0.203866927442010], abs=1e-7)
    assert ho.LinearStability().run(cycle).multipliers == pytest.approx(
        [1, 4.003864358929642, 0.459589589797698, 0], abs=1e-7
    )
    with pytest.raises(ho.UnstableCycleError):
        ho.AdjointPRC().run(cycle)


@pytest.mark.parametrize(
    ("phase", "side", "z"),
    [
        (0, "after", [1.1274083951, -4.2165811205, -3.0844822277, 7.8358731516]),
        (1, "after", [-2.7544686636, -3.5718409271, 4.7672016658, 6.8804231673]),
        (STRIKE, "before", [-4.6147019283, 0.0207805776, 8.1251875198, 0]),
        (STRIKE, "after", [0.7320863172, 0.4499501910, -6.6064337907, -5.3975187936]),
        (3, "after", [3.1161973057, -2.2176689075, -7.9438725976, 2.6185395129]),
    ],
)
def test_the_phase_response(prc, phase, side, z):
    assert prc(phase, side=side) == pytest.approx(z, abs=1e-7)


def test_kicks_agree_with_the_adjoint(prc):
    direct = ho.DirectPRC([*np.linspace(0, 3.8, 12), STRIKE - 0.005, STRIKE + 0.005]).run(prc)
    assert direct.values == pytest.approx(prc(direct.phases), abs=1e-3)


def test_figure_5a(prc):
    assert (AnkleTorque().amplitude, AnkleTorque().mean_square()) == pytest.approx((1.7801579722, 1))
    result = ho.Entrainment(AnkleTorque(), 0.00253, 1.0005 * prc.cycle.period, phases=[0.5, 2.0]).run(prc)
    points = result.coupling.fixed_points(result.detuning)
    assert result.coupling.locking_range == pytest.approx((-0.21612437, 0.51916744), abs=1e-6)
    assert [point.phase for point in points] == pytest.approx(
        [0.06154322, 1.10911691, 2.41042807, 2.94112551], abs=1e-6
    )
    assert [point.stable for point in points] == [True, False, True, False]
    assert result.simulated[:, -1] == pytest.approx([0.074, 2.426], abs=1e-3)


def test_figure_5b(prc):
    tongue = ho.ArnoldTongue(AnkleTorque(), [0.00253, 0.01, 0.5]).run(prc)
    assert tongue.simulated[:2] == pytest.approx(np.array([[-0.215852, 0.514166], [-0.214793, 0.500472]]), abs=2e-6)
    assert np.isnan(tongue.simulated[2]).all()
    assert list(tongue.failures) == [2]


def test_a_walker_that_falls_is_reported(prc):
    assert len(ho.Entrainment(AnkleTorque(), 0.5, phases=2, duration=50).run(prc).failures) == 2


def test_the_long_gait_doubles_its_period():
    branch = ho.Continuation(lambda slope: ho.load_model("compass_walker", slope=slope), start=0.009, stop=0.016).run()
    assert [(b.kind, b.parameter) for b in branch.bifurcations] == [
        ("period_doubling", pytest.approx(0.01508843794, abs=1e-9))
    ]
    assert len(ho.Shooting().run(ho.load_model("compass_walker", slope=0.016)).switch_phases) == 2


def test_the_rimless_wheel():
    floquet = ho.LinearStability().run(ho.load_model("rimless_wheel"))
    assert (floquet.cycle.period, floquet.cycle(0)[1]) == pytest.approx((2.310014865, 0.460341126609458), abs=1e-9)
    assert floquet.multipliers == pytest.approx([1, 4 / 9], abs=1e-9)
