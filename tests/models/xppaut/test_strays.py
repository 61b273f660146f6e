"""XPPAUT 6.11 runs the lines that warn here as if they were not there, unless a test says otherwise."""

import pytest

import hybridosc as ho

MODEL = "par a=2,b=1,spare=5\nx'=a/b\n{}\nz'=1\ninit z=1"


@pytest.mark.parametrize(
    "line",
    [
        *("circular layout of cells", "circular", "cells, in a ring", "* a note", "--- title ---", "Figure 3"),
        *("Morris-Lecar (1981)", "[1] Smith et al", "x is the voltage", "a ring of cells", "the ring of cells"),
        *("spike reset", "excitatory cells", "open problems", "model of cells", "based on Smith", "introduction"),
        *("written by Smith 1999", "potassium current (fast), 2nd try", "now 3 cells", "global 1 x-9 {x=0} a reset"),
        *("par c/d=3", "par meth=euler", "par z(0)=7", "par c=1 mV/ms", "par c=1,5", "number c=", "par c=1 // slow"),
    ],
)
def test_what_xpp_passes_over_warns(read, line):
    with pytest.warns(ho.HybridOscWarning, match=r"model\.ode, line 3"):
        assert read(MODEL.format(line)).simulate(1.0).final.x == pytest.approx([2, 2])


@pytest.mark.parametrize(
    "line",
    [
        *("y' -y", "y ' 3", "dy/dt 3", "dy /dt 3", "y''=1", "x'(0)=1", "y -y", "dx -x", "w -x*2", "par y'=3"),
        *("+x*2", "- spare", "+ other", "* 3", "2", "x", "c*d"),
        *("a 3", "nit x 3", "foo a=3", "lobal 1 x-1 {x=0}", "global 1 x-1 {x=0} z=0", "global 1 x-1 {x=0} +a"),
        *("par x(0)=2", "par a/b=3", "par c=a\ny'=c", "par c 3\ny'=c", "par c=1,5\ny'=c", "par c=2 *pi\ny'=c"),
    ],
)
def test_what_may_be_a_broken_statement_is_an_error(read, line):
    with pytest.raises(ho.ModelError, match=r"model\.ode, line 3"):
        read(MODEL.format(line))


@pytest.mark.parametrize(
    "line", ["voltage in mV", "gating variables", "main part", "sodium current", "initial values", "it's a ring"]
)
def test_prose_that_xpp_fails_on_is_an_error(read, line):
    with pytest.raises(ho.ModelError, match=r"model\.ode, line 3"):
        read(MODEL.format(line))


@pytest.mark.parametrize("line", ["dome", "dynamics of the cell", "d is the decay"])
def test_any_word_with_d_ends_the_file(read, line):
    with pytest.warns(ho.HybridOscWarning, match="line 3.*for done, so the statements after it are not read"):
        assert read(MODEL.format(line)).variables == ("x",)


def test_a_misspelt_done_at_the_end_is_done(read):
    assert read("x'=1\ndome\n# x=2\n").variables == ("x",)


def test_an_odd_entry_keeps_its_place_for_shift(read):
    with pytest.warns(ho.HybridOscWarning):
        assert read("par a=1,c/d=2,b=3,e=4\nx'=shift(a,2)").simulate(1.0).final.x == pytest.approx([3])
