"""Holds the trace against the user's own methods, at the states that the kernel has sampled."""

from weakref import WeakKeyDictionary

import numpy as np
from attrs import define, field

from ..arrays import GOLDEN, Array
from ..kernel.workspace import NOTHING, SAMPLE_HEADER, SAMPLE_MODE, SAMPLE_WATCHER, Workspace
from ..system.fidelity import beside_slides, require_faithful, require_faithful_resets
from ..system.system import System

_FEWEST = 32  # states in a first check. A simple flow takes few and long steps, so each gives several
_DOUBLINGS = 4  # of the count of a network's samples between its first checks, so that a short run has some too
_SPARING = 2  # samples for each of its units, between its later checks. Each unit's spikes bring several


@define
class _Progress:
    """What a system's runs have checked: the steps seen, the box of states, and a network's samples and resets."""

    steps_seen: int = 0
    box: tuple[Array, Array] | None = None
    samples: int = 0
    resets: set[int] = field(factory=set)


_checked: WeakKeyDictionary[System, _Progress] = WeakKeyDictionary()


def check_samples(system: System, w: Workspace) -> None:
    """Empty the sampler, and raise TraceMismatch if the trace is wrong at any of its states."""
    sampler, n, progress = w.sampler, system.size, _checked.setdefault(system, _Progress())
    samples, sampler.count = sampler.rows[: sampler.count], 0
    if system.methods.units > 1:
        samples = samples[_worth_checking(samples[:, SAMPLE_WATCHER].astype(int), system.methods.units, progress)]
    if sampler.steps_seen < _FEWEST and len(samples):
        copies = _FEWEST // (len(samples) * system.methods.units) + 1
        samples = np.repeat(samples, np.where(samples[:, SAMPLE_WATCHER] == NOTHING, copies, 1), axis=0)
    watchers = samples[:, SAMPLE_WATCHER].astype(int)
    rows, starts, is_of_step = samples[:, SAMPLE_HEADER:-n].copy(), samples[:, -n:], watchers == NOTHING
    # Along the chord of each step, and not at its end alone.
    rows[:, :n] += (GOLDEN * np.arange(len(rows))[::-1] % 1)[:, None] * (starts - rows[:, :n])
    rows[is_of_step] = beside_slides(system, rows[is_of_step], w.state.magnitude)
    modes = system.methods.modes_in(samples[:, SAMPLE_MODE].astype(int), rows[:, system.methods.mode_slots])
    is_whole = is_of_step | (system.methods.units == 1)
    require_faithful(system, modes[is_whole], rows[is_whole])
    require_faithful_resets(system, modes, rows, np.where(is_of_step, -1, system.transition_of[watchers]))
    progress.steps_seen, progress.box = sampler.steps_seen, (sampler.low.copy(), sampler.high.copy())


def _worth_checking(watchers: Array, units: int, progress: _Progress) -> list[int]:
    """Which of a network's samples. One call of its flow tries every unit's, and costs as much, so few will do."""
    chosen = []
    for k, watcher in enumerate(watchers.tolist()):
        progress.samples += watcher == NOTHING
        is_due = progress.samples % (_SPARING * units) == 0 or np.log2(progress.samples or 1) % _DOUBLINGS == 0
        if is_due or (watcher != NOTHING and watcher not in progress.resets):
            chosen.append(k)
            progress.resets.add(watcher)
    return chosen


def resume_sampling(system: System, w: Workspace) -> None:
    """Let a new workspace go on from what the system's earlier runs have checked."""
    if (progress := _checked.get(system)) is not None and progress.box is not None:
        w.sampler.steps_seen, (w.sampler.low[:], w.sampler.high[:]) = progress.steps_seen, progress.box
