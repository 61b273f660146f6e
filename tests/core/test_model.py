import math
import pickle

import numpy as np
import pytest

import hybridosc as ho
from oscillators import guard, leaky, model

FLOW = ho.FunctionMode(lambda x: [1.0])
START = ho.State("m", [0.0])
LEVEL = guard(lambda x: x[0] - 1)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ho.Automaton(["x"], {"m": FLOW}, [ho.Transition("m", "n", LEVEL)], START), "transition 0.*mode 'n'"),
        (lambda: ho.Automaton(["x"], {"main": FLOW}, [], ho.State("mian", [0])), "initial state.*mean 'main'"),
        (lambda: ho.Automaton(["x", "y"], {"m": FLOW}, [], START), "initial state has length 1"),
        (lambda: ho.Automaton(["x", "x"], {"m": FLOW}, [], START), "repeated: x"),
        (lambda: ho.Automaton("xy", {"m": FLOW}, [], START), "list of names"),
        (lambda: ho.Automaton(["x"], {}, [], START), "at least one mode"),
        (lambda: ho.Automaton(["x"], {"m": FLOW}), "initial state must be a State"),
        (lambda: ho.Automaton(["x"], {"m": np.sin}, [], START), "mode 'm'.*FunctionMode"),
        (lambda: ho.Transition("m", "m", ho.FunctionGuard), "Pass an instance"),
        (lambda: ho.Transition("m", "m", guard(np.sum, 2)), "direction"),
        (lambda: ho.State("m", [math.nan]), "NaN"),
        (lambda: ho.State("m", "one"), "real numbers"),
    ],
)
def test_a_malformed_model_is_refused_by_place(build, message):
    with pytest.raises(ho.ModelError, match=message):
        build()


@pytest.mark.parametrize(
    ("automaton", "message"),
    [
        (model(lambda x: [1, 2], [0]), r"flow of mode 'm' must return 1 number.*\(2,\)"),
        (model(lambda x: None, [0]), "return missing"),
        (model(lambda x: [1j], [0]), "real numbers"),
        (model(lambda x: [math.nan], [0]), "not finite.*x0.*mode 'm'"),
        (model(lambda x: [1 + np.sqrt(1 - x[0])], [0]), "not finite.*mode 'm' at x0 = 1"),
        (model(lambda x: [1], [0], (LEVEL, lambda x: [0, 0])), "apply of transition 0"),
        (model(lambda x: [1], [0], (LEVEL, lambda x: [math.nan])), "reset of transition 0.*not finite"),
        (model(lambda x: [1], [0], (guard(lambda x: [x[0], 1]), None)), "level of transition 0"),
        (
            model(lambda x: [1], [0], (guard(lambda x: 1 + np.sqrt(1 - x[0])), None)),
            "level of transition 0.*not finite",
        ),
        (model(lambda x: [np.random.default_rng().random()], [0]), "not pure"),
        (model(lambda x: [1], [0]).forced(ho.Sinusoid([1, 0]), 0.1), "Sinusoid.value must return 1"),
    ],
)
def test_a_method_that_misbehaves_is_named(automaton, message, engine):
    with pytest.raises(ho.ModelError, match=message):
        automaton.simulate(2.0, engine=engine.replace("native", "auto"))


@pytest.mark.parametrize("kind", [KeyError, ValueError, ZeroDivisionError])
@pytest.mark.parametrize("beyond", [-1.0, 0.5])
def test_a_users_own_exception_arrives_as_it_is(kind, beyond):
    def flow(x):
        if x[0] > beyond:
            raise kind("mine")
        return [1.0]

    for run in (lambda m: m.simulate(2.0), ho.AdjointPRC().run):
        with pytest.raises(kind, match="mine"):
            run(model(flow, [0.0]))


def test_a_state_holds_its_own_read_only_copy():
    x = np.array([1.0, 2.0])
    state = ho.State("m", x)
    x[0] = 5
    assert state == ho.State("m", [1, 2]) != ho.State("m", [1, 3])
    assert len({state, pickle.loads(pickle.dumps(state))}) == 1
    with pytest.raises(ValueError, match="read-only"):
        state.x[0] = 0


def test_a_model_of_lambdas_pickles():
    assert pickle.loads(pickle.dumps(leaky())).simulate(3.0).events[0].time == pytest.approx(math.log(8.5))


@pytest.mark.parametrize(
    "call",
    [
        lambda m: m.simulate(-1.0),
        lambda m: m.simulate(math.inf),
        lambda m: m.simulate(1.0, tolerance=0),
        lambda m: m.simulate(1.0, engine="natve"),
        lambda m: m.simulate(1.0)(1.5),
        lambda m: m.simulate(1.0, dense=False)(0.5),
        lambda m: m.simulate(1.0)(0.5, side="left"),
        lambda m: m.forced(ho.Sinusoid([1]), 0.1, period=0),
        lambda m: m.forced(ho.Sinusoid([1]), math.nan),
    ],
)
def test_bad_settings_are_refused(call):
    with pytest.raises(ho.SettingError):
        call(leaky())
