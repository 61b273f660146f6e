"""Expected values come from NumPy or a closed form."""

import numpy as np
import pytest

import hybridosc as ho


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("sin(t)/t", lambda t: np.sinc(t / np.pi) * (t != 0)),
        ("if(t>1)then(mod(t,.75))else(g(t))", lambda t: np.where(t > 1, t % 0.75, 2 * t)),
        ("sum(1,3)of(t^i')+h(t)", lambda t: t + t**2 + t**3 + (1 + t)),
        ("a", lambda t: 2 + 0 * t),
    ],
)
def test_a_long_table_of_a_formula(read, formula, expected):
    model = read(f"par a=2\ng(u)=a*u\ntable h % 2 0 1 1+t\ntable f % 65537 0 4 {formula}\nx'=f(x)")
    knots, points = np.linspace(0, 4, 65537), [0, 0.31, 1.7, 3.99]
    values = [model.modes["flow"].flow(np.array([x]))[0] for x in points]
    assert values == pytest.approx(np.interp(points, knots, expected(knots)))


def test_t_as_an_index_in_a_table(read):
    assert read("par a=3,b=5,c=9\ntable f % 3 0 2 shift(a,t)\nx'=f(1.5)").simulate(1.0).final.x == pytest.approx([7])


def test_a_table_file_may_be_larger_than_a_model(tmp_path):
    np.savetxt(tmp_path / "f.tab", [100_001, 0, 2, *np.linspace(0, 2, 100_001) ** 2])
    (tmp_path / "model.ode").write_text("table f f.tab\nx'=1\ny'=f(x)")
    path = ho.read_xpp(tmp_path / "model.ode").simulate(2.0)
    assert (path.final.x[1], path.engine.name) == (pytest.approx(8 / 3), "native")


@pytest.mark.parametrize(
    "line", ["table f % 1000001 0 1 t", "table f[1..5] % 1000000 0 1 t", "table f % 1000000 0 1 sum(0,999)of(t)"]
)
def test_limits(read, line):
    with pytest.raises(ho.ModelError, match=r"line 2.*limit"):
        read(f"x'=1\n{line}")
