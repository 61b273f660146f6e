import math
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from scipy import special
from scipy.integrate import solve_ivp

import hybridosc as ho
from oscillators import guard, leaky, model

MATRIX = np.array([[-1.0, 2.0], [-2.0, -0.5]])


def filled(x):
    rates = np.zeros(2)
    rates[0], rates[1] = x[1], -x[0]
    return rates


def updated_in_place(x):
    rates = np.zeros_like(x)
    rates += x[::-1]
    rates[1] *= -1
    return rates


def two_faced(x):
    return -x if isinstance(x[0], float) else x


@pytest.mark.parametrize(
    ("flow", "engine"),
    [
        (lambda x: MATRIX @ x, "native"),
        (lambda x: np.dot(MATRIX, np.tanh(x)), "native"),
        (lambda x: np.roll(x, 1) * [1, -1] - x * np.sum(x**2), "native"),
        (lambda x: -x / np.linalg.norm(x) ** 0.3 + np.mean(x), "native"),
        (lambda x: [np.arctan2(x[1], 2 + x[0]), -np.expm1(x[0]) - np.log1p(x[1] ** 2)], "native"),
        (lambda x: [special.erf(x[1]), -special.expit(x[0]) + np.hypot(*x) - 1], "native"),
        (lambda x: np.clip(MATRIX @ x, -0.5, 0.7) - 0.1 * np.abs(x) + np.maximum(x, 0) - np.max(x), "native"),
        (lambda x: [x[1], -np.sign(x[0])], "native"),
        (lambda x: [x[1], 1.0 if x[0] < 0 else -2.0 if x[1] > -0.5 and x[0] > 0.2 else -0.5], "native"),
        (lambda x: [1.0, x[0] % 0.7 + np.floor(3 * x[0]) - x[1]], "native"),
        (lambda x: [-1.0, np.ceil(x[0]) + ((x[0] > -1) & (x[0] < 0)) - x[1]], "native"),
        (lambda x: np.where(x > 0.4, 1.0, 2.0) * x[::-1] * [1, -1], "native"),
        (lambda x: np.concatenate([x[1:], np.polyval([-1, 0, 0, 0], x[:1])]), "native"),
        (lambda x: [1.0, np.sum(x > 1.8) + ((x[0] > 2) * (x[0] < 3) + (x[0] > 2.5))], "native"),
        (updated_in_place, "native"),
        (lambda x: [x[1], -math.sin(x[0])], "python"),
        (lambda x: np.linalg.solve(MATRIX, x), "python"),
        (lambda x: [x[1], -special.j1(x[0])], "python"),
        (filled, "python"),
        (two_faced, "python"),
    ],
)
def test_ways_of_writing_a_flow(flow, engine):
    path = model(flow, [0.9, 0.3]).simulate(4.0)
    expected = solve_ivp(lambda t, x: flow(x), (0, 4), [0.9, 0.3], rtol=1e-11, atol=1e-12, max_step=0.05).y[:, -1]
    assert path.final.x == pytest.approx(expected, abs=1e-7)
    assert path.engine.name == engine


def test_a_trace_that_is_wrong_on_the_cycle_alone_is_caught():
    def flow(x):
        return [2.0 if isinstance(x[0], float) and x[0] > 5 else 1.0]

    with pytest.raises(ho.ModelError, match="when traced"):
        ho.Shooting().run(model(flow, [1.0], (guard(lambda x: x[0] - 10), lambda x: [6.0])))


def test_the_report_says_why_and_native_can_be_insisted_on():
    automaton = model(lambda x: [math.cos(x[0])], [0.0])
    assert "math.sin" in automaton.simulate(1.0).engine.reason
    with pytest.raises(ho.ModelError, match="cannot be traced"):
        automaton.simulate(1.0, engine="native")


@pytest.mark.parametrize("cos", [np.cos, math.cos])
def test_a_stiff_model_goes_to_scipy_unasked(cos):
    path = model(lambda x: [1.0, -1e9 * (x[1] - cos(x[0]))], [0.0, 0.0]).simulate(10.0)
    assert path.final.x[1] == pytest.approx(math.cos(10), abs=1e-7)
    assert (path.engine.name, "stiff" in path.engine.reason) == ("scipy", True)


def test_switching_between_explicit_and_implicit_steps_loses_nothing():
    def flow(x):
        return [x[1], 30 * (1 - x[0] ** 2) * x[1] - x[0]]

    expected = solve_ivp(lambda t, x: flow(x), (0, 200), [2, 0], "LSODA", rtol=1e-12, atol=1e-12).y[:, -1]
    assert model(flow, [2, 0]).simulate(200.0, tolerance=1e-13).final.x == pytest.approx(expected, abs=1e-7)


GAIN = 1.0


class Leak(ho.Mode):
    def __init__(self, closed_over):
        self.current, self.table, self.closed_over = 1.2, np.array([1.0]), closed_over

    def flow(self, x):
        return [self.current * self.table[0] * GAIN * self.closed_over() - x[0]]


@pytest.mark.parametrize("change", ["attribute", "array", "closure", "global"])
def test_a_change_is_seen_by_the_next_run(change, monkeypatch, engine):
    factor = 1.0
    leak = Leak(lambda: factor)
    automaton = ho.Automaton(["v"], {"charge": leak}, leaky().transitions, leaky().initial)
    old_cycle = ho.Shooting().run(automaton)
    automaton.simulate(3.0, engine=engine)
    if change == "attribute":
        leak.current = 2.4
    elif change == "array":
        leak.table[0] = 2
    elif change == "closure":
        factor = 2.0
    else:
        monkeypatch.setitem(globals(), "GAIN", 2.0)
    period = math.log(2.9 / 1.4)
    assert automaton.simulate(3.0, engine=engine).events[0].time == pytest.approx(period)
    assert ho.Shooting().run(automaton).period == pytest.approx(period)
    with pytest.raises(ho.ModelError, match="has changed"):
        ho.AdjointPRC().run(old_cycle)


def test_a_reset_may_work_in_place(engine):
    def reset(x):
        x[0] = 0.0
        return x

    event = model(lambda x: [1.0], [0.0], (guard(lambda x: x[0] - 1), reset)).simulate(1.5, engine=engine).events[0]
    assert (event.before.x, event.after.x) == (pytest.approx([1.0]), [0.0])


def python(code, **options):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True, **options)


def test_importing_loads_neither_numba_nor_matplotlib_nor_plugins():
    loaded = python("import hybridosc, sys; print(*sys.modules)").stdout.split()
    assert "hybridosc" in loaded
    assert not {"numba", "matplotlib", "hybridosc_walkers"} & set(loaded)


def test_it_runs_and_says_that_it_compiles_where_no_cache_can_be_written(tmp_path):
    package = shutil.copytree(
        Path(ho.__file__).parent, tmp_path / "hybridosc", ignore=shutil.ignore_patterns("__pycache__")
    )
    # A file in a folder's place stops even root, whom permissions do not.
    blocked = package / "core" / "engine" / "kernel" / "__pycache__"
    blocked.touch()
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | {
        "HOME": str(blocked),
        "XDG_CACHE_HOME": str(blocked),
    }
    code = "import hybridosc as ho; print(ho.__file__, ho.Shooting().run(ho.load_model('stuart_landau')).period)"
    done = python(code, cwd=tmp_path, env=environment)
    place, period = done.stdout.split()
    assert (Path(place).parent, float(period)) == (package, pytest.approx(1))
    assert "compiling" in done.stderr


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
@pytest.mark.parametrize(
    "work",
    [
        "model.simulate(1e9, dense=False)",
        "model.simulate(1e9, dense=False, engine='python')",
        "ho.simulate_ensemble(model, 1e9, [model.initial] * 4)",
    ],
)
def test_ctrl_c_stops_a_run(work):
    code = (
        "import signal, hybridosc as ho; signal.signal(signal.SIGINT, signal.default_int_handler); "
        f"model = ho.load_model('stuart_landau'); model.simulate(1); print(flush=True); {work}"
    )
    with subprocess.Popen(
        [sys.executable, "-c", code], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as child:
        try:
            child.stdout.readline()
            time.sleep(0.5)
            child.send_signal(signal.SIGINT)
            errors = child.communicate(timeout=20)[1]
        finally:
            child.kill()
    assert errors.strip().endswith("KeyboardInterrupt")
