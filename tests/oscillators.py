"""Short ways to write test models, and closed forms to hold them against."""

import numpy as np

import hybridosc as ho

TAU = 2 * np.pi


def guard(level, direction=0, when=None):
    return ho.FunctionGuard(level, direction, when)


def model(flow, start, *events, **options):
    """One mode. Each event is (guard, reset function or None)."""
    transitions = [ho.Transition("m", "m", crossing, reset and ho.FunctionReset(reset)) for crossing, reset in events]
    names = [f"x{k}" for k in range(len(start))]
    return ho.Automaton(names, {"m": ho.FunctionMode(flow)}, transitions, ho.State("m", start), **options)


def switched(flows, start, *transitions):
    """Starts in the first of the named flows. Each transition is (source, target, guard[, reset function])."""
    parts = [ho.Transition(a, b, crossing, *map(ho.FunctionReset, reset)) for a, b, crossing, *reset in transitions]
    modes = {name: ho.FunctionMode(flow) for name, flow in flows.items()}
    return ho.Automaton([f"x{k}" for k in range(len(start))], modes, parts, ho.State(next(iter(flows)), start))


def circle(attraction=1.0, frequency=TAU, radius=1.0):
    """A flow with the cycle r = radius, whose phase is its angle and whose multiplier is exp(-2 attraction r² T)."""

    def flow(x):
        growth = attraction * (radius**2 - x[0] ** 2 - x[1] ** 2)
        return np.array([growth * x[0] - frequency * x[1], growth * x[1] + frequency * x[0]])

    return flow


def opaque(function):
    """The same function of a number, in a form that cannot be traced."""
    return lambda value: function(float.fromhex(float.hex(value)))


def leaky(current=1.2):
    return ho.load_model("leaky_integrate_and_fire", current=current)


def diffusion(own, other):
    return other - own


def gap_junction(own, other):
    """Diffusion of the first variable alone."""
    return [other[0] - own[0], *[0] * (len(own) - 1)]


def all_to_all(size):
    return 1 - np.eye(size)


def ring(size):
    return np.roll(np.eye(size), 1, axis=1) + np.roll(np.eye(size), -1, axis=1)


def squid_axon(current=10.0):
    """Hodgkin and Huxley (1952)."""

    def flow(x):
        v, m, h, n = x
        return [
            current - 120 * m**3 * h * (v - 50) - 36 * n**4 * (v + 77) - 0.3 * (v + 54.4),
            0.1 * (v + 40) / (1 - np.exp(-(v + 40) / 10)) * (1 - m) - 4 * np.exp(-(v + 65) / 18) * m,
            0.07 * np.exp(-(v + 65) / 20) * (1 - h) - h / (1 + np.exp(-(v + 35) / 10)),
            0.01 * (v + 55) / (1 - np.exp(-(v + 55) / 10)) * (1 - n) - 0.125 * np.exp(-(v + 65) / 80) * n,
        ]

    return model(flow, [0.0, 0.5, 0.3, 0.5])


def transformed(automaton, matrix, time=1.0):
    """The same model in the coordinates y = matrix · x, with time stretched by `time`."""
    inverse = np.linalg.inv(matrix)

    def mode(part):
        constrain = (lambda y: matrix @ np.array(part.constrain(inverse @ y))) if part._is_constrained else None
        return ho.FunctionMode(lambda y: matrix @ np.array(part.flow(inverse @ y)) / time, constrain=constrain)

    def surface(part):
        return part and guard(lambda y: part.level(inverse @ y), part.direction, lambda y: part.enabled(inverse @ y))

    def reset(part):
        return part and ho.FunctionReset(lambda y: matrix @ np.array(part.apply(inverse @ y)))

    return ho.Automaton(
        automaton.variables,
        {name: mode(part) for name, part in automaton.modes.items()},
        [ho.Transition(t.source, t.target, surface(t.guard), reset(t.reset)) for t in automaton.transitions],
        ho.State(automaton.initial.mode, matrix @ automaton.initial.x),
        phase_origin=surface(automaton.phase_origin),
    )


def windows(*spans):
    """The paper's forcing of the glued oscillator."""
    return ho.Windows([-1, 0], spans).with_mean_square()


def glued_shrink(theta):
    return np.where((np.asarray(theta) % 1 >= 0.25) & (np.asarray(theta) % 1 < 0.75), 2.0, 1.0)


def glued_orbit(theta):
    return np.stack([-np.sin(TAU * theta), np.cos(TAU * theta)], axis=-1) / glued_shrink(theta)[..., None]


def smooth_z(theta):
    cos, sin = np.cos(TAU * theta), np.sin(TAU * theta)
    return -np.stack([cos - sin, sin + cos], axis=-1) / TAU


def glued_z(theta):
    return smooth_z(theta) * glued_shrink(theta)[..., None]


def glued_phase(x, y, shrink):
    return (np.arctan2(-x, y) - np.log(shrink * np.hypot(x, y))) / TAU % 1


def apart(first, second, period=1.0):
    """The distance between phases, round the circle."""
    return np.abs((np.asarray(first) - second + period / 2) % period - period / 2)


def assert_direct_matches_adjoint(cycle, tolerance=1e-3, phases=8):
    adjoint, direct = ho.AdjointPRC().run(cycle), ho.DirectPRC(phases).run(cycle)
    size = np.abs(adjoint(np.linspace(0, cycle.period, 200))).max(axis=0)
    assert np.all(np.abs(direct.values - adjoint(direct.phases)) <= tolerance * size)


def smooth_flow(x):
    """Reads a global of an importable module."""
    return [-TAU * x[1], TAU * x[0]]
