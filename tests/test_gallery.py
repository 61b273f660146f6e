"""Runs each script of the gallery once, and holds its answer against a route that does not use hybridosc."""

import contextlib
import functools
import io
import math
import re
import runpy
import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib import pyplot
from scipy.integrate import odeint, solve_ivp
from scipy.linalg import expm
from scipy.optimize import brentq, minimize_scalar, root

ROOT = Path(__file__).parents[1]
SCRIPTS, PAGES = ROOT / "examples" / "gallery", ROOT / "docs" / "gallery"
NAMES = sorted(path.stem for path in SCRIPTS.glob("*.py"))


@functools.cache
def run(name):
    """A script's variables, with what it `printed` and the files that it has `drawn`."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        with contextlib.redirect_stdout(io.StringIO()) as output:
            variables = runpy.run_path(str(SCRIPTS / f"{name}.py"))
        drawn = {path.name for path in Path().iterdir()}
    pyplot.close("all")
    return SimpleNamespace(**variables, printed=output.getvalue(), drawn=drawn)


def check_page(name):
    """Each test calls this itself, so that a script runs once however the tests are shared among processes."""
    script, page = run(name), (PAGES / f"{name}.md").read_text(encoding="utf-8")
    assert re.findall(r"```text\n(.*?)```", page, re.DOTALL) == [script.printed]
    assert set(re.findall(r"\]\((\w+\.png)\)", page)) == script.drawn


def until(level, direction, flow, x, longest):
    """The time and the state at which `level` first crosses zero."""

    def event(t, x):
        return level(x)

    event.terminal, event.direction = True, direction
    solution = solve_ivp(flow, (0, longest), x, "DOP853", events=event, rtol=1e-10, atol=1e-10)
    return solution.t_events[0][0], solution.y_events[0][0]


@pytest.mark.parametrize("name", NAMES)
def test_a_page_quotes_its_script_and_its_links_lead_somewhere(name):
    page = (PAGES / f"{name}.md").read_text(encoding="utf-8")
    excerpts = re.findall(r"```(python|ode)\n(.*?)```", page, re.DOTALL)
    assert excerpts
    for language, code in excerpts:
        assert code in (SCRIPTS / f"{name}.{'py' if language == 'python' else 'ode'}").read_text(encoding="utf-8")
    targets = re.findall(r"\]\(([\w./-]+)\)", re.sub(r"```.*?```", "", page, flags=re.DOTALL))
    assert f"../../examples/gallery/{name}.py" in targets
    assert [target for target in targets if not (PAGES / target).exists()] == []
    assert f"({name}.md)" in (PAGES / "index.md").read_text(encoding="utf-8")


def point_masses(walker, x):
    """Masses, places and velocities of the stance leg, the hip and the swing leg; and the swing foot's place."""
    along = np.array([np.sin(x[:2]), np.cos(x[:2])]).T
    turning = np.array([np.cos(x[:2]), -np.sin(x[:2])]).T * x[2:, None]
    arms = np.array([[walker.A, 0], [walker.L, 0], [walker.L, -walker.B]])
    return (
        np.array([walker.LEG, walker.HIP, walker.LEG]),
        arms @ along,
        arms @ turning,
        walker.L * (along[0] - along[1]),
    )


def check_mechanics(walker):
    """The script's equations keep the energy during a step, and both angular momenta at the heel strike."""

    def energy(x):
        masses, places, velocities, _ = point_masses(walker, x)
        return masses @ ((velocities**2).sum(axis=1) / 2 + walker.G * places[:, 1])

    def momenta(x, has_struck):
        masses, places, velocities, foot = point_masses(walker, x)
        about_foot, about_hip = (
            masses * np.linalg.det(np.stack([places - pivot, velocities], axis=1))
            for pivot in (0 if has_struck else foot, places[1])
        )
        return about_foot.sum(), about_hip[2 if has_struck else 0]

    assert np.ptp([energy(x) for x in walker.gait(np.linspace(0, 0.99 * walker.gait.period, 9))]) < 1e-7
    assert momenta(walker.gait(0), True) == pytest.approx(momenta(walker.gait(0, side="before"), False))


def test_the_walkers_cadences_are_the_extremes_of_its_locked_gaits():
    check_page("walker")
    walker = run("walker")
    check_mechanics(walker)

    def mismatch(unknowns, torque, lag):
        *start, period = unknowns
        start = np.array([2 * walker.SLOPE - start[0], *start])  # both feet are on the ground

        def flow(x, t):
            return np.add(walker.step(x), torque * np.array(walker.hip_motor(t / period + lag, "step", x)))

        end = odeint(flow, start, [0, period], rtol=1e-10, atol=1e-10)[-1]
        return walker.heel_strike(end) - start

    passive = root(mismatch, [0.32, 1.1, 0.38, 0.73], (0, 0), tol=1e-8).x
    assert walker.gait.period == pytest.approx(passive[-1], abs=1e-7)

    # Each lag of the motor behind the heel strike has one locked gait. Its period is a smooth, periodic function of
    # the lag, which a few samples give.
    periods = [root(mismatch, passive, (1.0, lag), tol=1e-7).x[-1] for lag in np.arange(11) / 11]
    curve = np.fft.irfft(np.fft.rfft(periods), 2000) * 2000 / len(periods)
    assert [walker.fastest, walker.slowest] == pytest.approx([60 / curve.min(), 60 / curve.max()], abs=2e-3)


def test_the_bursters_advances_are_those_of_its_later_bursts():
    check_page("burster")
    burster = run("burster")

    def flow(x, t, current):
        v, n, h = x
        m, n_inf, p, h_inf = (1 / (1 + math.exp((v - a) / b)) for a, b in ((-34, -5), (-29, -4), (-40, -6), (-48, 6)))
        ionic = (28 * m**3 * (1 - n) + 2.8 * p * h) * (v - 50) + 11.2 * n**4 * (v + 85) + 2.8 * (v + 59)
        rates = math.cosh((v + 29) / 8) / 10, math.cosh((v + 48) / 12) / 10_000
        return [(current - ionic) / 21, (n_inf - n) * rates[0], (h_inf - h) * rates[1]]

    def states(x, times, current=0.0):
        return odeint(flow, x, times, (current,), rtol=1e-10, atol=1e-10, mxstep=10**6)

    def bursts(x, start):
        """The times of the spikes from `start` on, burst by burst."""
        times = np.arange(start, 12_000, 0.02)
        v = states(x, times)[:, 0] + 20
        up = np.flatnonzero((v[:-1] < 0) & (v[1:] >= 0))
        spikes = times[up] + 0.02 * v[up] / (v[up] - v[up + 1])
        return np.split(spikes, np.flatnonzero(np.diff(spikes) > 1000) + 1)

    _, _, second, third = bursts(burster.cycle(0), 0)
    assert burster.period == pytest.approx(third[0] - second[0], abs=0.01)
    assert len(burster.spikes) == len(second)
    for current, onset in ((0.1, 1500), (1.0, 3000)):
        end = states(burster.cycle(onset), [0, 50], current)[-1]
        advance = third[0] - bursts(end, onset + 50)[2][0]
        assert burster.advances[current][burster.onsets == onset] == pytest.approx(advance, abs=0.02)
    weak = third[0] - bursts(states(burster.cycle(3000), [0, 50], 0.005)[-1], 3050)[2][0]
    assert burster.predicted(0.005, np.array([3000.0])) == pytest.approx(weak, rel=0.01)


def test_the_blocks_two_speeds_are_those_of_its_slip_equation():
    check_page("friction")
    block = run("friction")

    def slipping(belt):
        return lambda t, x: [x[1], 0.5 + 0.5 * math.exp(2 * (x[1] - belt)) - 0.1 * x[1] - x[0]]

    def next_peak(belt, x):
        """The time to the velocity's next maximum, and the state there."""
        flow = slipping(belt)
        first, x = until(lambda x: x[1], -1, flow, x, 10)
        second, x = until(lambda x: flow(0, x)[1], -1, flow, x, 10)
        return first + second, x

    # The friction's slope, -exp(-2 belt), outweighs the damping of 0.1 below this speed.
    assert block.lower == pytest.approx(math.log(10) / 2, abs=1e-6)
    assert "Hopf" in block.unstable.stop_reason
    # The block breaks free where spring and damper reach the static friction, and must catch up with the belt again.
    upper = brentq(lambda belt: next_peak(belt, [1 - 0.1 * belt, belt])[1][1] - belt, 1.7, 1.9, xtol=1e-10)
    assert block.upper == pytest.approx(upper, abs=1e-7)

    first, x = until(lambda x: x[1], -1, slipping(1.5), [0.85, 1.5], 10)
    second, x = until(lambda x: x[1] - 1.5, +1, slipping(1.5), x, 10)
    stuck = (0.85 - x[0]) / 1.5
    assert [block.loud.period, block.freed - block.stuck] == pytest.approx([first + second + stuck, stuck], abs=1e-7)
    peak = brentq(lambda v: next_peak(1.5, [slipping(1.5)(0, [0, v])[1], v])[1][1] - v, 1.0, 1.4, xtol=1e-8)
    assert block.ring[:, 1].max() == pytest.approx(peak, abs=1e-5)


def test_the_converters_limit_and_ripples_are_those_of_its_exact_map():
    check_page("converter")
    buck = run("converter")
    matrix, clock = np.array([[-1 / (22 * 47e-6), 1 / 47e-6], [-1 / 20e-3, 0]]), 400e-6

    def held(x, applied, time):
        rest = np.array([applied, applied / 22])
        return rest + expm(matrix * time) @ (x - rest)

    def closing(x, gain):
        return brentq(lambda t: gain * (held(x, 0, t)[0] - 11.3) - 3.8 - 4.4 * t / clock, 0, clock, xtol=1e-18)

    def state(x, supply, gain=8.4, time=clock):
        """The switch is open from the start of a ramp, and closes once."""
        on = closing(x, gain)
        return held(held(x, 0, min(on, time)), supply, max(time - on, 0))

    def least_multiplier(supply):
        x = root(lambda x: state(x, supply) - x, [12.03, 0.61], tol=1e-12).x
        return (
            min(np.linalg.eigvals([state(x + d, supply) - state(x - d, supply) for d in 1e-6 * np.eye(2)]).real) / 2e-6
        )

    assert buck.limit.kind == "period_doubling"
    assert buck.limit.parameter == pytest.approx(brentq(lambda e: least_multiplier(e) + 1, 24.2, 25), abs=1e-5)
    for gain, ramps in ((8.4, 2), (6.0, 1)):
        starts = [buck.orbits[gain](0)]
        for _ in range(ramps):
            starts.append(state(starts[-1], 30, gain))
        assert [np.allclose(x, starts[0], atol=1e-8, rtol=0) for x in starts[1:]] == [False] * (ramps - 1) + [True]
        v = [state(x, 30, gain, t)[0] for x in starts[:-1] for t in buck.times[:500:10]]
        assert buck.outputs[gain][: 500 * ramps : 10] == pytest.approx(v, abs=1e-7)


def test_the_sleepers_least_amplitude_has_a_closed_form():
    check_page("sleep")
    sleep = run("sleep")
    rise, decay, upper, lower, turn = 18.2, 4.2, 0.67, 0.17, 2j * np.pi / 24
    asleep, awake = decay * math.log(upper / lower), rise * math.log((1 - lower) / (1 - upper))
    assert sleep.free.period == pytest.approx(asleep + awake, abs=1e-8)

    # A threshold that is raised by 1 at its switch lengthens the cycle by this much, to first order.
    at_onset, at_waking = rise / (1 - upper) + decay / upper, -decay / lower - rise / (1 - lower)
    reach = abs(at_onset + at_waking * np.exp(2j * np.pi * asleep / (asleep + awake)))
    assert sleep.estimate == pytest.approx((1 - (asleep + awake) / 24) * (asleep + awake) / reach, rel=1e-6)

    def signal(length):
        """The amplitude and the hour of onset at which a sleep of this length repeats daily."""
        fall, climb = math.exp(-length / decay), math.exp(-(24 - length) / rise)
        at_onset = (1 - climb) / (1 - climb * fall)
        first, second, angle = at_onset - upper, at_onset * fall - lower, (turn * length).imag
        phasor = complex(first, (first * math.cos(angle) - second) / math.sin(angle))
        return abs(phasor), (16 + np.angle(phasor) / turn.imag) % 24  # the signal peaks at 16:00

    least = minimize_scalar(lambda length: signal(length)[0], bounds=(4, 8), options={"xatol": 1e-9})
    assert (sleep.fold.kind, sleep.fold.parameter) == ("fold", pytest.approx(least.fun, abs=1e-9))
    usual = brentq(lambda length: signal(length)[0] - 0.12, least.x, 12)
    for cycle, length in ((sleep.fold.cycle, least.x), (sleep.usual, usual)):
        onset = signal(length)[1]
        assert sleep.night(cycle) == pytest.approx([onset, (onset + length) % 24], abs=1e-4)


def footfalls(gaits, speed, lags, strides):
    """The lags after some strides. Each leg relaxes towards a goal, so the next switch is found in closed form."""
    swing, stance = math.log(3), math.log(3) / speed
    since = -np.array(lags) % 1 * (swing + stance)
    is_up, lifts, now = since < swing, np.zeros(4), 0.0
    x = np.where(is_up, 2 - 3 * np.exp(-since), 3 * np.exp(-speed * (since - swing)) - 2)
    while now < strides * (swing + stance):
        goals = np.where(is_up, 2, gaits.STRENGTH * (gaits.WEIGHTS @ is_up.astype(float)) / speed - 2)
        rates, ends = np.where(is_up, 1, speed), np.where(is_up, 1, -1)
        waits = np.log((x - goals) / (ends - goals)) / rates
        leg = np.argmin(waits)
        x, now = goals + (x - goals) * np.exp(-rates * waits[leg]), now + waits[leg]
        if not is_up[leg]:
            stride, lifts[leg] = now - lifts[leg], now
        is_up[leg] = not is_up[leg]
    return (lifts - lifts[0]) / stride


@pytest.mark.slow
def test_the_stable_gaits_are_those_that_an_exact_simulation_keeps():
    check_page("gaits")
    gaits = run("gaits")
    for (speed, name), gait in gaits.patterns.items():
        lags = gaits.GAITS[name]
        assert gait.lags == pytest.approx(lags)
        moved = (footfalls(gaits, speed, lags - gaits.STUMBLE, 600) - lags + 0.5) % 1 - 0.5
        assert gait.stable == (np.abs(moved).max() < 0.005)
