import os
import sys

import pytest
from hypothesis import HealthCheck, settings

import hybridosc as ho

os.environ["MPLBACKEND"] = "agg"
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=15, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def compiled_kernel():
    ho.load_model("stuart_landau").simulate(1.0)


@pytest.fixture(autouse=True)
def no_figure_outlives_its_test():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


@pytest.fixture(params=["native", "python", "scipy"])
def engine(request):
    return request.param


@pytest.fixture(scope="session")
def glued():
    return ho.AdjointPRC().run(ho.load_model("glued_stuart_landau"))


@pytest.fixture(scope="session")
def neuron():
    return ho.AdjointPRC().run(ho.load_model("leaky_integrate_and_fire"))


SINE = ho.Sinusoid([1, 0])
NETWORK = ho.Network([[0, 1, 1], [1, 0, 0], [0, 2, 0]], lambda own, other: other - own, 0.01)
RESULTS = {
    "path": lambda prc: prc.automaton.simulate(2.0),
    "sparse path": lambda prc: prc.automaton.simulate(2.0, dense=False),
    "cycle": lambda prc: prc.cycle,
    "multipliers": ho.LinearStability().run,
    "adjoint": lambda prc: prc,
    "direct": ho.DirectPRC(4).run,
    "coupling": ho.Averaging(ho.FunctionForcing(lambda t, mode, x: [t, 0])).run,
    "laws": (ho.Averaging(SINE) | ho.SlipScaling()).run,
    "entrainment": ho.Entrainment(SINE, 0.05, phases=2, duration=20).run,
    "tongue": ho.ArnoldTongue(SINE, [0.01, 50.0]).run,
    "slips": ho.PhaseSlips(SINE, 0.05, [-0.5, 0.0, 0.5], slips=1).run,
    "branch": ho.Continuation(lambda b: ho.load_model("glued_stuart_landau", b=b), 1.0, 1.1, max_step=0.5).run,
    "isochrons": ho.Isochrons(points=7, ranges=((-1, 1), (-1, 1))).run,
    "optimal": ho.OptimalForcing().run,
    "isostable": ho.AdjointIRC().run,
    "sensitivity": ho.Sensitivity(lambda b: ho.load_model("glued_stuart_landau", b=b), {"b": 1.0}).run,
    "modulation": ho.Averaging(
        ho.Modulation(lambda b: ho.load_model("glued_stuart_landau", b=b), 1.0, ho.Sinusoid([1]))
    ).run,
    "jitter": ho.Jitter([0.05, 0]).run,
    "pair": ho.MutualCoupling(lambda own, other: other - own, 0.01).run,
    "network": NETWORK.run,
    "pattern": lambda prc: NETWORK.run(prc).locked([0, 0, 0]),
    "network's phases": lambda prc: NETWORK.run(prc).simulate(5.0, [0, 0.2, 0.5], samples=11),
}


@pytest.fixture(scope="session", params=RESULTS)
def any_result(request, glued):
    return RESULTS[request.param](glued)
