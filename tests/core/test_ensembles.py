import io
import math
import multiprocessing
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import hybridosc as ho
import oscillators
from hybridosc.core.engine import ensemble
from oscillators import guard, leaky, model

STARTS = [ho.State("charge", [v]) for v in np.linspace(-0.5, 0.9, 7)]


def test_each_member_is_the_same_as_a_run_of_its_own(engine):
    paths = ho.simulate_ensemble(leaky(), 3.0, STARTS, engine=engine)
    assert [path.final for path in paths] == [
        leaky().simulate(3.0, start, False, engine=engine).final for start in STARTS
    ]


def test_results_do_not_depend_on_the_executor(glued):
    def results(executor):
        entrainment = ho.Entrainment(ho.Sinusoid([1, 0]), 0.05, phases=3, duration=20, executor=executor).run(glued)
        return entrainment.simulated.tolist(), ho.DirectPRC(4, executor=executor).run(glued).values.tolist()

    with ThreadPoolExecutor(3) as threads, ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as processes:
        assert results(None) == results(threads) == results(processes)


def test_slow_python_models_move_to_processes(monkeypatch):
    monkeypatch.setattr(ensemble, "_WORTH_PROCESSES", 0.0)
    automaton = model(lambda x: [oscillators.opaque(math.cos)(x[0])], [0.0])
    paths = ho.simulate_ensemble(automaton, 1.0, [ho.State("m", [0.0])] * 3)
    assert [path.final.x[0] for path in paths] == pytest.approx([math.atan(math.sinh(1))] * 3)


def test_a_worker_that_sees_another_model_refuses(monkeypatch):
    monkeypatch.setattr(oscillators, "TAU", 1.0)
    automaton = model(oscillators.smooth_flow, [1.0, 0.0])
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as processes,
        pytest.raises(ho.ModelError, match="global"),
    ):
        ho.simulate_ensemble(automaton, 1.0, [automaton.initial], executor=processes)


def test_members_that_fail_are_reported_and_the_rest_finish():
    # Above height 5 it is thrown to infinity; on the floor it bounces to a stop.
    ball = model(
        lambda x: [x[1], -2.0 + np.maximum(x[0] - 5, 0) ** 3],
        [1, 0],
        (guard(lambda x: x[0], -1), lambda x: [x[0], -0.5 * x[1]]),
    )
    zeno, fine, escape = ho.simulate_ensemble(ball, 4.0, [ho.State("m", [height, 0]) for height in (1, 4, 9)])
    assert (type(zeno), type(fine), type(escape)) == (ho.ZenoError, ho.Path, ho.EscapeError)
    assert (zeno.path.end_time, fine.end_time) == (pytest.approx(3.0), 4.0)


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_bar_shows_on_a_terminal_alone(is_terminal, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(ensemble, "_BAR_DELAY", 0)
    ho.simulate_ensemble(leaky(), 3.0, STARTS)
    assert ("simulating" in stream.getvalue()) == is_terminal


SCRIPT = """
from dask.distributed import Client, LocalCluster
import hybridosc as ho

CURRENT = 1.3

class Leak(ho.Mode):
    def flow(self, x):
        return [CURRENT - x[0]]

if __name__ == "__main__":
    spike = ho.Transition("m", "m", ho.FunctionGuard(lambda x: x[0] - 1), ho.FunctionReset(lambda x: [0]))
    neuron = ho.Automaton(["v"], {"m": Leak()}, [spike], ho.State("m", [0]))
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster, Client(cluster) as client:
        for executor in (None, client.get_executor()):
            print(ho.ArnoldTongue(ho.Sinusoid([1]), [0.01, 0.02], executor=executor).run(neuron).simulated.tolist())
"""


def test_a_model_from_a_script_runs_on_a_dask_cluster(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    here, there = done.stdout.splitlines()
    assert here == there
    assert "nan" not in here
