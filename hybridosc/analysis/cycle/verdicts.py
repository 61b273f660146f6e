"""Says why a motion has no cycle."""

import math

import numpy as np

from ...core.errors import EscapeError, HybridOscError, NoCycleError, TraceMismatch, UnstableCycleError
from ...core.system.system import System
from .transient import Stretch, Transient, driven_size, filled, jacobian_at


def is_at_rest(transient: Transient, stretch: Stretch) -> bool:
    system, size = transient.system, np.abs(transient.x)
    rates, jacobian = jacobian_at(
        system, transient.mode, transient.x, filled(np.maximum(size, 1e-3 * transient.largest)), transient.latches
    )
    # A variable at rest on zero is left with the noise of those that drive it.
    slack = 1e-7 * np.maximum(
        size, driven_size(jacobian, size, 1 / (np.abs(np.linalg.eigvals(jacobian)).max() + 1e-300))
    )
    slack += 1e-14 * transient.largest
    if np.any(stretch.spread > slack):
        return False
    # A stiff model hardly moves in a few explicit steps either, so look for the equilibrium itself.
    scale = filled(slack)
    way = np.linalg.lstsq(jacobian * scale / scale[:, None], rates / scale, rcond=1e-15)[0]
    return bool(np.abs(way).max() <= 10)


def rest(transient: Transient, how: str = "comes to rest") -> NoCycleError:
    system = transient.system
    text = f"no cycle: the motion {how} {system.where(transient.mode, transient.x)}"
    if system.frozen_time:
        text += f", once its dependence on time is over at t = {system.frozen_time:.3g}"
    text += ". Try another start, or parameters at which the model oscillates."
    if parameters := system.automaton.parameters:
        text += " Its parameters: " + ", ".join(f"{name}={value}" for name, value in parameters.items()) + "."
    return NoCycleError(text)


def not_isolated(system: System, stretch: Stretch, multiplier: complex) -> UnstableCycleError:
    fixed = [name for name, spread in zip(system.automaton.variables, stretch.spread, strict=True) if spread == 0]
    cause = f" A variable that never changes should be a parameter: {', '.join(fixed)}." if fixed else ""
    return UnstableCycleError(
        f"the orbit is not isolated or does not attract: besides the trivial multiplier it has {multiplier:.9g}, of "
        "modulus 1. It belongs to a family, as in a conservative system or where a quantity is conserved, "
        f"so its neighbours have no asymptotic phase.{cause}"
    )


def diagnose(transient: Transient, earlier: Stretch, last: Stretch) -> NoCycleError:
    """The likeliest reason that two long stretches of motion did not settle on a cycle."""
    system, advice = transient.system, "If it is only slow to settle, raise Shooting(max_steps=...)."
    if last.lags(1e-7):
        return NoCycleError(
            "no cycle: the motion repeats, but Newton's method cannot close the orbit. It may graze a guard; "
            "run check_model, or move a parameter a little."
        )
    growth = last.spread / np.maximum(earlier.spread, 1e-6 * transient.largest + 1e-300)
    is_outside = np.abs(transient.x - earlier.section.point) > 1.2 * earlier.spread
    if np.any(runaway := (growth > 1.3) & (is_outside | (growth > 2))):
        return EscapeError(
            f"no cycle: the motion seems to escape, as {system.automaton.variables[np.argmax(runaway)]} keeps growing; "
            f"it is {system.where(transient.mode, transient.x)}. An angle needs a transition that wraps it round. "
            + advice
        )
    if _is_sensitive(transient, last):
        return NoCycleError(f"no cycle: the motion seems chaotic (chaos), as nearby starts part quickly. {advice}")
    if growth.max() < 0.97:
        return rest(transient, "seems to come slowly to rest, and is now")
    return NoCycleError(
        f"no cycle: the motion seems quasi-periodic, as it neither repeats nor parts from nearby starts. {advice}"
    )


def _is_sensitive(transient: Transient, stretch: Stretch) -> bool:
    section, ends = stretch.section, []
    nudge = 1e-9 * section.scale * np.cos(np.arange(len(section.scale)))
    for start in (section.point, section.point + nudge):
        run = transient.run.start(section.mode, start)
        try:
            path = []
            for time in np.linspace(0.1, 0.2, 9) * stretch.duration:
                run.advance(time, math.inf)
                path.append(run.x)
        except TraceMismatch:
            raise
        except HybridOscError:
            return False
        ends.append(path)
    return bool(np.median(np.abs(np.subtract(ends[0], ends[1]) / section.scale).max(axis=1)) > 1e-3)
