import numpy as np
import pytest

import hybridosc as ho


def values(forcing, times):
    return [forcing.value(t, "m", np.zeros(1))[0] for t in times]


def test_windows_overlap_and_reach_over_the_wrap():
    forcing = ho.Windows([2], [(-0.1, 0.1), (0.05, 0.2)])
    assert values(forcing, [0, 0.07, 0.19, 0.2, 0.5, 0.95]) == [2, 2, 2, 0, 0, 2]
    assert forcing.mean_square() == pytest.approx(4 * 0.3)


def test_samples_are_joined_or_held():
    assert values(ho.Sampled([0, 1, 3, 1], period=2.0), [0.25, 0.75, 1.75]) == pytest.approx([0.5, 2, 0.5])
    assert values(ho.Sampled([0, 1], times=[0, 0.2], interpolation="hold"), [0.1, 0.3, 0.99]) == [0, 1, 1]
    jumping = ho.Sampled([0, 1, 5, 3], times=[0, 0.5, 0.5, 1])
    assert values(jumping, [0.25, 0.5, 0.75]) == pytest.approx([0.5, 5, 4])


def test_scaling_to_a_mean_square():
    assert values(ho.Sinusoid([3, 4]).with_mean_square(2.0), [0.25]) == pytest.approx([1.2])
    sized = ho.FunctionForcing(lambda t, mode, x: np.full(len(x), t))
    assert sized.mean_square(size=3) == pytest.approx(1.0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ho.Windows([1], [(0.5, 0.2)]), "stop after"),
        (lambda: ho.Windows([1], [0.0, 0.5]), "pairs"),
        (lambda: ho.Sampled([1, 2], times=[0]), "1 times for 2"),
        (lambda: ho.Sampled([1, 2], times=[0.5, 0.2]), "start at 0"),
        (lambda: ho.Sampled([1, np.nan]), "finite"),
        (lambda: ho.Sinusoid([0]).with_mean_square(), "zero everywhere"),
        (lambda: ho.Impulses([1]).mean_square(), "impulses"),
        (lambda: ho.FunctionForcing(lambda t, mode, x: x * 2).mean_square(), "reads the mode or the state"),
        (lambda: ho.FunctionForcing(lambda t, mode, x: x * 2).mean_square(1), "reads the mode or the state"),
        (lambda: ho.FunctionForcing(lambda t, mode, x: [mode == "a"]).mean_square(), "reads the mode"),
        (lambda: ho.Averaging(ho.FunctionForcing(np.sum, period=None)), "periodic"),
        (lambda: ho.Averaging(ho.FunctionForcing(np.sum, breakpoints=[2])), "breakpoints"),
    ],
)
def test_bad_forcings_are_refused(call, message):
    with pytest.raises(ho.HybridOscError, match=message):
        call()
