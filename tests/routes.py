"""For each analysis, a check of its result by another route: plain simulation, a closed form or the weak limit."""

import inspect
import math
from functools import cached_property

import numpy as np
from pytest import approx

import hybridosc as ho
from oscillators import TAU, apart

WEAK = 3e-3  # the share by which a forcing may change the frequency


class Subject:
    """A model, and under their arguments' names the settings that analyses require of it."""

    def __init__(self, factory):
        defaults = {p.name: p.default for p in inspect.signature(factory).parameters.values()}
        name, self.start = next((item for item in defaults.items() if isinstance(item[1], float)), (None, 1.0))
        self.stop, self.automaton = 1.02 * self.start, factory()
        self.parameters, self._factory = {name or "speed": self.start}, factory if name else self._faster
        self.cycle = cycle = ho.Shooting().run(self.automaton)
        self.theta = np.linspace(0, cycle.period, 2001)
        self.swing = np.ptp(cycle(self.theta), axis=0)
        edges = (
            np.append(cycle.switch_phases, cycle.period + cycle.switch_phases[:1])
            if cycle.switch_phases.size
            else self.theta[[0, 700]]
        )
        self.quiet = edges[np.argmax(np.diff(edges))] + 0.4 * np.diff(edges).max()

    def make_model(self, *value, **by_name):
        return self._factory(**by_name or dict(zip(self.parameters, value, strict=True)))

    def _faster(self, speed):
        modes = {
            name: ho.FunctionMode(lambda x, m=m: speed * np.array(m.flow(x)))
            for name, m in self.automaton.modes.items()
        }
        return ho.Automaton(self.automaton.variables, modes, self.automaton.transitions, self.automaton.initial)

    @cached_property
    def prc(self):
        return ho.AdjointPRC().run(self.cycle)

    @cached_property
    def direction(self):
        """The variable that a sinusoid moves the phase by the most."""
        if self.cycle.forcing_period:
            return np.eye(len(self.swing))[0]
        return np.eye(len(self.swing))[np.argmax(np.abs(self.harmonic) * self.swing)]

    @cached_property
    def harmonic(self):
        """The mean of Z · exp(2πi θ / T)."""
        return self.mean(lambda theta: self.prc(theta) * np.exp(1j * TAU * theta / self.cycle.period)[:, None])

    def mean(self, function):
        """By the midpoint rule, on the steps of Z."""
        edges = np.unique(np.concatenate([self.theta, *(phases for phases, _ in self.prc.stretches())]))
        edges = np.interp(np.arange(8 * len(edges) - 7) / 8, np.arange(len(edges)), edges)
        return np.diff(edges) @ function((edges[1:] + edges[:-1]) / 2) / self.cycle.period

    @cached_property
    def amplitude(self):
        """Of Γ, under the `forcing`."""
        return 1.0 if self.cycle.forcing_period else abs(self.harmonic @ self.direction)

    @cached_property
    def noise(self):
        """On the first variable, so that a period varies by about a thousandth."""
        first = np.eye(len(self.swing))[0]
        if self.cycle.forcing_period:
            return first
        return first * 1e-3 * self.cycle.period / math.sqrt(ho.Jitter(first).run(self.prc).period_variance)

    forcing = property(lambda self: ho.Sinusoid(self.direction))
    strength = property(lambda self: WEAK / self.amplitude)
    weights = ((0.2, 0.5, 0), (0, 0, -0.4), (0.3, 0.4, 0))
    strengths = property(lambda self: [self.strength])
    detunings = property(lambda self: [-2 * self.amplitude, 3 * self.amplitude])

    def coupling(self, own, other):
        return self.direction * (other - own) / self.swing

    def after(self, x, periods=1, mode=None, **options):
        """From the quiet phase."""
        start = ho.State(mode or self.cycle.mode(self.quiet), x)
        options = {"start_time": self.quiet, "tolerance": 1e-12} | options
        return self.automaton.simulate(periods * self.cycle.period, start, dense=False, **options).final.x

    def carried(self, periods):
        """The derivative of that, by differences."""
        x, kicks = self.cycle(self.quiet), 1e-6 * np.diag(self.swing)
        return np.transpose([(self.after(x + k, periods) - self.after(x - k, periods)) / (2 * k.sum()) for k in kicks])

    @cached_property
    def settling(self):
        """The periods in which a deviation shrinks a millionfold."""
        slowest = np.abs(ho.LinearStability().run(self.cycle).multipliers[1:]).max(initial=1e-9)
        return 1 + math.ceil(math.log(1e-6) / math.log(max(slowest, 1e-9)))


def shooting(subject, cycle):
    end = subject.after(cycle(subject.quiet), engine="scipy", tolerance=1e-10)
    assert np.all(np.abs(end - cycle(subject.quiet + cycle.period)) < 1e-6 * subject.swing)


def linear_stability(subject, floquet):
    assert np.poly(floquet.multipliers) == approx(np.poly(subject.carried(1)), abs=1e-3)


def adjoint_prc(subject, prc):
    """In the long run all that is left of a kick is a shift along the cycle."""
    theta, moment = subject.quiet, 1e-6 * subject.cycle.period
    rates = (subject.cycle(theta + moment) - subject.cycle(theta - moment)) / (2 * moment) / subject.swing
    shifts = rates / (rates @ rates) / subject.swing @ subject.carried(subject.settling) * subject.swing
    assert prc(theta) * subject.swing == approx(shifts, abs=1e-3 * np.abs(shifts).max())


def adjoint_irc(subject, irc):
    """A lap multiplies the coordinate of any kick by μ, which is the slowest multiplier."""
    response, lap = irc(subject.quiet) * subject.swing, subject.carried(1) * subject.swing / subject.swing[:, None]
    assert response @ lap == approx(irc.multiplier * response, abs=1e-3 * np.abs(response).max())
    moduli = np.sort(np.abs(np.linalg.eigvals(lap)))
    assert abs(irc.multiplier) == approx(moduli[-1 if subject.cycle.forcing_period else -2], abs=1e-3)


def sensitivity(subject, change):
    ((name, value),) = subject.parameters.items()
    low, high = (ho.Shooting().run(subject.make_model(value * (1 + by))) for by in (-1e-5, 1e-5))
    ends = [
        np.append(c.switch_phases, c.switch_phases[0] + c.period) if c.switch_phases.size else [0, c.period]
        for c in (low, high)
    ]
    expected = np.diff(ends[1]) - np.diff(ends[0])
    assert change.durations[name] * 2e-5 * value == approx(expected, abs=1e-10 * subject.cycle.period)


def direct_prc(subject, direct):
    size = np.abs(subject.prc(subject.theta) * subject.swing).max()
    assert direct.values * subject.swing == approx(subject.prc(direct.phases) * subject.swing, abs=1e-3 * size)


def averaging(subject, gamma):
    psi = subject.theta[::100]
    expected = (subject.harmonic @ subject.direction * np.exp(-1j * TAU * psi / subject.cycle.period)).imag
    assert gamma(psi) == approx(expected, abs=1e-4 * subject.amplitude)


def slip_scaling(subject, laws):
    """Adler's equation slips in T / √(Δ² - A²)."""
    coefficient = subject.cycle.period / math.sqrt(2 * subject.amplitude)
    assert (laws.lower.coefficient, laws.upper.coefficient) == approx((coefficient, coefficient), rel=1e-3)


def entrainment(subject, run):
    assert apart(run.simulated, run.predicted, subject.cycle.period)[:, -1].max() < 0.02 * subject.cycle.period
    assert np.ptp(run.simulated, axis=1).max() > 0.2 * subject.cycle.period


def arnold_tongue(subject, tongue):
    assert tongue.simulated[0] == approx([-subject.amplitude, subject.amplitude], rel=0.03)


def phase_slips(subject, slips):
    assert slips.simulated == approx(subject.cycle.period / WEAK / np.sqrt([3, 8]), rel=0.03)


def optimal_forcing(subject, best):
    """No waveform does better than the widest distance between Z and a shift of it."""
    shifts = subject.theta[10:1010:10]
    squares = [subject.mean(lambda t, s=s: np.sum((subject.prc(t) - subject.prc(t + s)) ** 2, axis=1)) for s in shifts]
    assert best.achieved == approx(max(squares) ** 0.5, rel=0.02)
    assert np.ptp(ho.Averaging(best).run(subject.prc).locking_range) == approx(best.achieved, rel=1e-4)


def mutual_coupling(subject, pair):
    """From where the difference moves the fastest, it is followed for a fiftieth of a period."""
    period, speeds = subject.cycle.period, subject.strength * pair(subject.theta)
    start = subject.theta[np.argmax(np.convolve(np.abs(speeds), np.ones(161), "same"))]
    duration, psi = period * math.ceil(0.02 / np.abs(speeds).max()), start
    for _ in range(200):
        psi += subject.strength * pair(psi) * duration / 200
    end = pair.full_model(start).simulate(duration, dense=False).final
    assert apart(pair.difference(end), psi, period) < 0.1 * abs(psi - start)


def network(subject, network):
    """The phases are followed until one has moved a fiftieth of a period from where it would be alone."""
    period = subject.cycle.period
    start = subject.quiet + period * np.array([0, 0.27, 0.61])
    duration = period * math.ceil(0.02 / np.abs(network.frequencies(start) - 1).max())
    reduced, full = (run(duration, start, samples=2).phases[-1] for run in (network.simulate, network.simulate_full))
    assert full == approx(reduced, abs=0.1 * np.abs(reduced - start - duration).max())


def isochrons(subject, grid):
    """Some points of each mode, followed until they are on the cycle."""
    cycle, checked = subject.cycle, 0
    for mode, phases in grid.phases.items():
        known = np.argwhere(np.isfinite(phases))
        for j, i in known[len(known) // 7 :: max(1, len(known) // 3)]:
            x = np.array(grid.data()["through"], dtype=float)
            x[:2] = grid.x[i], grid.y[j]
            # It is stopped at the quiet phase, where no jump is near.
            periods = 20 + 2 * subject.settling + (subject.quiet - phases[j, i]) / cycle.period
            end, checked = subject.after(x, periods, mode, start_time=0.0), checked + 1
            assert np.all(np.abs(end - cycle(subject.quiet)) < 1e-3 * subject.swing)
    assert checked


def jitter(subject, jitter):
    assert jitter.diffusion == approx(subject.mean(lambda theta: subject.prc(theta) ** 2) @ subject.noise**2, rel=1e-3)
    if "stiff" in jitter.engine.reason:  # noisy steps are explicit, and would take a minute
        return
    sampled = ho.Jitter(periods=200, seed=1).run(jitter)
    assert sampled.simulated.period_variance == approx(jitter.period_variance, rel=0.3)


def continuation(subject, branch):
    last = ho.LinearStability().run(ho.Shooting(branch.cycles[-1].state(0.0)).run(subject.make_model(subject.stop)))
    assert (branch.is_complete, branch.periods[-1]) == (True, approx(last.cycle.period, rel=1e-7))
    assert np.poly(branch.multipliers[-1]) == approx(np.poly(last.multipliers), abs=1e-6)


ROUTES = {
    route.__name__: route
    for route in (
        adjoint_irc,
        adjoint_prc,
        arnold_tongue,
        averaging,
        continuation,
        direct_prc,
        entrainment,
        isochrons,
        jitter,
        linear_stability,
        mutual_coupling,
        network,
        optimal_forcing,
        phase_slips,
        sensitivity,
        shooting,
        slip_scaling,
    )
}
