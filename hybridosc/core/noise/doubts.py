"""What noise may meet that has no one right answer, in words."""

import numpy as np

from ..arrays import Array
from ..engine.failures import moment
from ..errors import ModelError
from ..kernel.noise.workspace import Doubt, NoisyWorkspace
from ..system.system import System
from ..system.watchers import Watcher
from .wraps import note_wrap

_HALVINGS = 40  # of a step, which leaves a state far nearer to a surface than the nudge
_NUDGE = 1e-6  # of a step's motion

_ELSEWHERE = "put the noise on a variable that it does not read"
_REFUSALS = {
    Doubt.BLURRED: (
        "noise goes across {what} {where}, and the drift does not take the state clear of it: the noise is too strong "
        "there, or the motion runs along the surface. So it is crossed infinitely often, and one passage cannot be "
        "told from the next. Weaken the noise, let a reset take the state off the surface, or " + _ELSEWHERE + ". Two "
        "modes that meet there can be one, with an `if` in its flow."
    ),
    Doubt.RETURNS: (
        "noise goes across {what} {where}, just as the mode is entered from the one that it leads back to. The modes "
        "would change infinitely often. Write them as one mode with an `if` or a sign in its flow, set the two "
        "surfaces apart, or " + _ELSEWHERE + "."
    ),
    Doubt.FLAT: (
        "noise goes across {what} {where}, and its level has no slope to tell how near the state is. Write the level "
        "as a difference, such as x[0] - 1, in place of a comparison or a step."
    ),
    Doubt.LEAPS: (
        "noise takes the state to and fro across a jump in the level of {what} {where}, which would count as crossing "
        "it. Write a level with no jump, such as a sine in place of a remainder."
    ),
    Doubt.WALL: (
        "noise goes across {what} {where}, which is a wall: beyond it the flow stops, and would not bring the state "
        "back. Write the bound as the mode's `constrain`, which reflects the noise, or " + _ELSEWHERE + "."
    ),
    Doubt.CRAWLS: (
        "noise goes across {what} {where}, along which the state slides. It is so weak that the steps would be too "
        "short to get on. Use stronger noise, or " + _ELSEWHERE + ". Jitter gives the limit of weak noise."
    ),
}
_UNHELD = (
    " Noise acts in every mode, also where the flow is zero. If a mode should hold a variable still, as in a "
    "refractory period, give it a `constrain` that does."
)
_MISCOUNTED = (
    "noise goes across {what}, and the drift does not always take the state clear of it. The motion is right, but a "
    "passage may have more events than one, or none."
)


def judge(system: System, w: NoisyWorkspace) -> str:
    """Refuse what the stepper has met, or let it go on. Gives a warning if the count of some events is in doubt."""
    kernel, doubt = w.kernel, Doubt(w.doubt)
    watcher = system.watchers[kernel.control.culprit]
    if doubt == Doubt.LANDS:
        note_wrap(system, w)
        return ""
    is_miscounted = doubt == Doubt.BLURRED and _only_marks(system, watcher)
    if not is_miscounted and (doubt != Doubt.FLAT or _is_crossed_by_noise(system, w, watcher)):
        message = _REFUSALS[doubt].format(what=system.describe(watcher), where=moment(system, kernel))
        raise ModelError(message + _UNHELD * (doubt == Doubt.BLURRED and _has_unheld_mode(system, watcher)))
    w.surfaces["is_excused"][kernel.control.culprit] = True
    return _MISCOUNTED.format(what=system.describe(watcher)) if is_miscounted else ""


def _has_unheld_mode(system: System, guard: Watcher) -> bool:
    return any(held is None for mode, held in enumerate(system.program.constraints) if mode != guard.form)


def _only_marks(system: System, guard: Watcher) -> bool:
    return system.program.resets[guard.transition] is None and system.keeps_mode(guard)


def _is_crossed_by_noise(system: System, w: NoisyWorkspace, guard: Watcher) -> bool:
    """For a level that is a step, and has changed between x and the state in the inputs."""
    kernel, n = w.kernel, system.size
    far = kernel.state.inputs.copy()
    near = np.append(kernel.state.x, far[n:])
    near[n] = kernel.clock.t

    def is_above(rows: Array) -> Array:
        return system.program.levels[guard.form](np.atleast_2d(rows))[:, guard.column] > 0

    began_above = is_above(near)
    for _ in range(_HALVINGS):
        middle = (near + far) / 2
        near, far = (middle, far) if is_above(middle) == began_above else (near, middle)
    motion = np.abs(kernel.stepper.x_new - kernel.state.x)[w.amplitudes > 0] / w.amplitudes[w.amplitudes > 0]
    nudges = np.pad(_NUDGE * motion.max() * w.sources, ((0, 0), (0, len(near) - n)))
    return bool(np.any(is_above(near + nudges) != is_above(near - nudges)))
