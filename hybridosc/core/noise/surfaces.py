"""Which of a model's surfaces are to be treated as mere jumps in the drift."""

import numpy as np

from ..arrays import Array
from ..system.functions import TracedFunction
from ..system.system import System
from ..system.watchers import Kind, Watcher


def rough_switches(system: System, noise: Array) -> Array:
    """By watcher: whether it is a switch that reads a noisy variable, or the latch of another rough switch."""
    program, rough = system.program, set[tuple[int, int]]()
    if (graph := program.graph) is not None:
        for mode, switches in enumerate(program.latches):
            noisy = set(np.flatnonzero(noise.any(axis=1)).tolist())
            if isinstance(constraint := program.constraints[mode], TracedFunction):
                noisy = {i for i, node in enumerate(constraint.nodes) if graph.slots([node]) & noisy}
            for switch in switches:  # each comes after those that it reads
                if graph.slots([switch.argument]) & noisy:
                    noisy.add(switch.slot)
                    rough.add((mode, switch.slot))
    return np.array([(watcher.form, watcher.slot) in rough for watcher in system.watchers])


def may_lend(system: System, watcher: Watcher) -> bool:
    """Whether it is one of the two guards of a relay: they lead to and fro across one surface, and do nothing else."""
    if watcher.kind != Kind.GUARD or watcher.slot >= 0:  # the stepper can lend a whole flow alone, and not a unit's
        return False
    program, other = system.program, system.target(watcher.transition, watcher.form)
    surface = system.surfaces[watcher.transition].number
    ways_back = [
        index
        for index in system.methods.exits[other]
        if system.surfaces[index].number == surface and system.target(index, other) == watcher.form
    ]
    return (
        bool(ways_back)
        and all(program.resets[index] is None for index in (watcher.transition, *ways_back))
        and program.constraints[watcher.form] is program.constraints[other] is None
        and all(switch.kind == Kind.HINT for switch in program.switches[other])
    )
