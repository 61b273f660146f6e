"""The special operators, with weights that have no symmetry."""

import numpy as np
import pytest

import hybridosc as ho

NETWORK = """u[0..4]'=0
v[0..4]'=0
init u0=1,u1=10,u2=100,u3=1000,u4=10000,v0=2,v1=3,v2=5,v3=7,v4=11
table w % 15 0 14 t+1
table c % 10 0 9 mod(3*t,6)-1+flr(t/4)
y[0..4]'=k([j])
special k="""
# What XPPAUT 6.11 gives for y at time 1.
FROM_XPP = {
    "conv(even,5,2,w,u0)": [663, 5442, 54321, 48210, 36600],
    "conv(even,3,5,w,u1)": [15780, 13150, 10620, 0, 0],
    "conv(0,5,2,w,u0)": [543, 5432, 54321, 43210, 32100],
    "conv(periodic,5,2,w,u0)": [21543, 15432, 54321, 43215, 32154],
    "conv(p,3,4,w,u0)": [1395, 1962, 1638, 0, 0],
    "sparse(5,2,w,c,u0)": [200, 400, 6005, 8007, 100090],
    "mmult(5,3,w,u0)": [54321, 109876, 165431, 0, 0],
    "mmult(2,5,w,u1)": [210, 430, 650, 870, 1090],
    "fftcon(periodic,5,w,u0)": [45123, 51234, 12345, 23451, 34512],
    "fftcon(periodic,4,w,u0)": [4513, 5134, 1345, 3451, 0],
    "fftcon(0,5,w,u0)": [23456, 34567, 45678, 56789, 67900],
}


def sums(model):
    path = model.simulate(1.0)
    assert path.engine.name == "native"
    return path.final.x[10:]


@pytest.mark.parametrize("call", FROM_XPP)
def test_plain_sums(read, call):
    assert sums(read(NETWORK + call)) == pytest.approx(FROM_XPP[call])


@pytest.mark.parametrize("call", [call for call in FROM_XPP if not call.startswith("fft")])
def test_sums_of_a_function_of_source_and_target(read, call):
    """XPP 6.11 cannot run these. With this function, each is the plain sum over the target."""
    model = read(f"{NETWORK}f{call[:-1]},v0,f)\nf(source,target)=source/target")
    assert sums(model) == pytest.approx(np.divide(FROM_XPP[call], [2, 3, 5, 7, 11]))


def test_sums_of_quantities_and_of_other_sums(read):
    model = read(f"{NETWORK}mmult(2,5,w,q0)\nq[0..1]=first([j])^2\nspecial first=mmult(2,2,w,v0)")
    weights = np.arange(1, 11).reshape(5, 2)
    assert sums(model) == pytest.approx(weights @ (weights[:2] @ [2, 3]) ** 2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("interp(0,5,u0)", r"special operator.*\(interp\)"),
        ("delmmult(5,5,w,w,u0)", r"special operator.*\(delmmult\)"),
        ("conv(odd,5,1,w,u0)", "edges"),
        ("conv(even,n,1,w,u0)", "whole number"),
        ("conv(even,5,1,w)", "takes"),
        ("conv(even,5,1,w,u0)*2", "nothing may follow"),
        ("conv(even,5,1,ww,u0)", "unknown table"),
        ("conv(even,5,1,w,u)", "unknown variable"),
        ("conv(periodic,2,5,w,u0)", "outside the array"),
        ("mmult(5,5,w,u0)", "too few"),
        ("mmult(5,1,w,y1)", "past the last"),
        ("mmult(1,1,w,q)\nq=k(0)", "in terms of itself"),
        ("mmult(1,1,w,u0)\nz'=k(u0)", "must be constant"),
        ("mmult(1,1,w,u0)\nf(i)=k(i)\nz'=f(u0)", "must be constant"),
        ("mmult(1,1,w,u0)\ntable f % 2 0 1 k(0)", "cannot use"),
        ("conv(0,1000000,1000000,w,u0)", "limit"),
    ],
)
def test_refusals(read, call, message):
    with pytest.raises(ho.ModelError, match=rf"model\.ode, line [78].*{message}"):
        read(NETWORK + call)
