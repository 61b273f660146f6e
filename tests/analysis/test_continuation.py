import math

import numpy as np
import pytest

import hybridosc as ho
from oscillators import TAU, circle, guard, leaky, model


def found(branch):
    return [(bifurcation.kind, bifurcation.parameter) for bifurcation in branch.bifurcations]


def test_periods_along_a_branch_and_any_point_is_a_cycle():
    branch = ho.Continuation(leaky, start=1.2, stop=3.0).run()
    assert branch.is_complete
    assert branch.periods == pytest.approx(np.log((branch.parameters + 0.5) / (branch.parameters - 1)))
    assert ho.AdjointPRC().run(branch.cycles[5])(0.0) == pytest.approx([1 / (branch.parameters[5] + 0.5)])


def test_round_a_fold_and_along_the_unstable_part():
    def make(mu):  # cycles where mu + 2r² - r⁴ = 0
        def flow(x):
            square = x[0] ** 2 + x[1] ** 2
            growth = 0.3 * (mu + 2 * square - square**2)
            return [growth * x[0] - TAU * x[1], growth * x[1] + TAU * x[0]]

        return model(flow, [1.3, 0])

    branch = ho.Continuation(make, -0.5, -1.5).run()
    squares = np.array([cycle(0.0)[0] ** 2 for cycle in branch.cycles])
    assert found(branch) == [("fold", pytest.approx(-1, abs=1e-9))]
    assert branch.multipliers[:, 1] == pytest.approx(np.exp(1.2 * squares * (1 - squares)))
    assert (branch.stable[0], branch.stable[-1], squares[-1]) == (True, False, pytest.approx(1 - 0.5**0.5))
    assert "back to the start" in branch.stop_reason


def test_a_torus_point_and_a_doubling_in_the_order_met():
    def make(p):  # multipliers exp(p - 0.3 ± i) and -(p + 0.4)
        def flow(x):
            return [1.0, (p - 0.3) * x[1] - x[2], x[1] + (p - 0.3) * x[2], 0.0]

        return model(
            flow, [0, 0.1, 0, 0.1], (guard(lambda x: x[0] - 1), lambda x: [0, x[1] + 1, x[2], 1 - (p + 0.4) * x[3]])
        )

    assert found(ho.Continuation(make, 0.0, 1.0).run()) == [
        ("torus", pytest.approx(0.3)),
        ("period_doubling", pytest.approx(0.6)),
    ]


def test_two_real_multipliers_with_the_product_one_are_no_torus():
    def make(p):
        return model(lambda x: [1.0, 0, 0], [0, 0, 0], (guard(lambda x: x[0] - 1), lambda x: [0, 2 * x[1], p * x[2]]))

    branch = ho.Continuation(make, 0.3, 0.7, shooting=ho.Shooting(transient=0)).run()
    assert (found(branch), branch.is_complete) == ([], True)


@pytest.mark.parametrize(("start", "stop", "reset"), [(0.5, 1.5, lambda x: [x[0], -x[1]]), (1.5, 0.5, None)])
def test_grazing_ends_the_branch(start, stop, reset):
    branch = ho.Continuation(
        lambda r: model(circle(radius=r), [0, 0.4], (guard(lambda x: x[0] - 1, +1), reset)), start, stop
    ).run()
    assert found(branch) == [("grazing", pytest.approx(1, abs=1e-7))]
    assert not branch.is_complete
    assert "grazes transition 0" in branch.stop_reason


def test_the_branch_ends_at_a_hopf_point():
    def make(mu):
        return model(lambda x: circle(radius=0)(x) + mu * x, [1, 0])

    branch = ho.Continuation(make, 1.0, -1.0).run()
    assert (found(branch), branch.parameters[-1]) == ([], pytest.approx(0, abs=1e-3))
    assert "Hopf" in branch.stop_reason


def test_a_neuron_stops_firing_at_its_threshold_current():
    branch = ho.Continuation(leaky, 1.2, 0.5).run()
    assert branch.parameters[-1] == pytest.approx(1, abs=1e-6)
    assert not branch.is_complete


def test_a_model_that_breaks_down_keeps_what_was_found():
    branch = ho.Continuation(lambda p: leaky(2 + math.sqrt(p)), 1.0, -1.0).run()
    assert branch.parameters[-1] == pytest.approx(0, abs=1e-6)
    assert "math domain error" in branch.stop_reason or "breaks down" in branch.stop_reason


def test_mistakes_are_named():
    with pytest.raises(ho.SettingError, match="must differ"):
        ho.Continuation(leaky, 1.2, 1.2)
    with pytest.raises(ho.SettingError, match="must be a Shooting"):
        ho.Continuation(leaky, 1.2, 1.3, shooting=ho.Shooting)
    with pytest.raises(ho.ModelError, match="must return an Automaton"):
        ho.Continuation(math.sqrt, 1, 2).run()
