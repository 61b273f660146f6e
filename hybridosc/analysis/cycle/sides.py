"""The first point of the branch that splits off at a period doubling or a branch point."""

import numpy as np
from attrs import evolve

from ...core.arrays import Array
from .arclength import Point, Stepper
from .bifurcations import Located, repeats_after
from .laps import Chart
from .variants import StepFailed

# Of the scale, tried in turn. The first is well short of the next bifurcation even deep in a cascade.
_FIRST_STEPS = (1e-4, 1e-3, 1e-2)
_LEVEL = 1e-2  # of the step: if the parameter differs by less between the two sides, it is a pitchfork


def first_points(stepper: Stepper, located: Located) -> list[tuple[Point, float]]:
    """With the length of the step to each. A pitchfork's two halves are mirror images, and only one is given."""
    origin, along = _singular_point(stepper, located)
    plane = np.linalg.svd(origin.jacobian)[2][-2:]
    within = plane @ along
    across = np.array([-within[1], within[0]]) @ plane / np.linalg.norm(within)
    origin = evolve(origin, tangent=across)
    for length in _FIRST_STEPS:
        try:
            signs = (1,) if located.kind == "period_doubling" else (1, -1)
            sides = [stepper.solve_afresh(origin, sign * length * across, across) for sign in signs]
            changes = [side.offset[-1] for side in sides]
            if np.ptp(changes) < _LEVEL * length:
                sides = sides[:1]
            if all(repeats_after(side.returns, side.lap) is None for side in sides):
                sides.sort(key=lambda side: side.offset[-1])
                return [(stepper.next_point(origin, side), length) for side in sides]
        except StepFailed:
            continue
    raise StepFailed("Newton's method finds no cycle beside it")


def _singular_point(stepper: Stepper, located: Located) -> tuple[Point, Array]:
    """Where the two branches cross, and the direction of the old one in its chart."""
    solution, origin = located.solution, located.origin
    lap, displacements = solution.lap, origin.chart.displacements(located.direction[:-1])
    if located.kind == "period_doubling":
        if (doubled := solution.returns.twice(lap)) is None:
            raise StepFailed("the orbit does not close when it is taken twice")
        lap, displacements = doubled, np.tile(displacements, (2, 1))
    along = np.append(Chart(lap).coordinates(displacements), located.direction[-1])
    return stepper.point(evolve(solution, lap=lap), origin.units), along
