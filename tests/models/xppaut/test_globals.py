"""Globals that set the start or stop XPP's run. Expected values are closed forms."""

import math

import pytest

import hybridosc as ho

OPENING = "par tau=60,on=0\nx'=1\nc'=2\ns'=1-s\nminutes=t/tau\nglobal 0 {} {{x=5}}"


@pytest.mark.parametrize("condition", ["minutes", "on-t", "-3*t", "t^2", "t*t", "1-exp(-t)", "sqrt(t)+t", "c"])
def test_a_condition_that_is_zero_at_the_start_alone_sets_it(read, condition):
    assert read(OPENING.format(condition)).simulate(1.0).final.x[0] == pytest.approx(6)


@pytest.mark.parametrize(
    "condition", ["t-1", "sin(t)", "t*(t-3)", "t-t^2", "on*t", "on", "mod(t,5)", "flr(t)", "t*s", "x", "c-2*t"]
)
def test_any_other_condition_of_sign_0_is_refused(read, condition):
    with pytest.raises(ho.ModelError, match=r"line 6.*sign 0"):
        read(OPENING.format(condition))


@pytest.mark.parametrize(
    ("condition", "line"), [("c", "@ fold=c"), ("t-on", "global 1 x-9 {on=t}"), ("t", "@ t0=.5"), ("t-5", "@ t0=5")]
)
def test_the_rest_of_the_file_can_move_its_zero(read, condition, line):
    with pytest.raises(ho.ModelError, match=r"line 6.*sign 0"):
        read(f"{OPENING.format(condition)}\n{line}")


NEURON = "par stop=0\nv'=2-v\nglobal 1 v-1 {{v=0;arret={}}}"


@pytest.mark.parametrize("value", ["0", "-1", "stop"])
def test_an_arret_that_stops_nothing_is_ignored(read, value):
    assert ho.Shooting().run(read(NEURON.format(value))).period == pytest.approx(math.log(2))


@pytest.mark.parametrize("value", ["1", "stop+1", "t>100"])
def test_an_arret_that_may_stop_xpp_warns(read, value):
    with pytest.warns(ho.HybridOscWarning, match="line 3: XPP ends its run"):
        assert ho.Shooting().run(read(NEURON.format(value))).period == pytest.approx(math.log(2))


def test_a_variable_may_be_called_arret(read):
    assert read("arret'=1\nglobal 1 t-1 {arret=5}").simulate(2.0).final.x == pytest.approx([6])
