"""The model at nearby values of its parameters, set up to be compared with a cycle."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np
from attrs import evolve, frozen

from ...core.arrays import Array
from ...core.curves import Curve
from ...core.derivatives.along import with_breakpoints
from ...core.engine.run import Run
from ...core.engine.track import Track
from ...core.errors import ModelError
from ...core.invariance.clockwork import read_timing
from ...core.invariance.survey import survey
from ...core.model.automaton import Automaton, layout_of
from ...core.system.probes import unchanged
from ...core.system.system import System
from ..cycle.laps import steps_allowed
from ..cycle.shooting import LimitCycle, orbit_of
from ..cycle.sums import anchor_of_sums

_LEAST_STEPS = 64  # of a lap: a plain flow takes few, and a parameter may act on a small part of one alone
_SAME_FRAME = 1e-9  # relative: how well the speed of a time stamp is known


class CannotBuild(ModelError):
    """The function that makes the model has refused a value."""


@frozen(eq=False)
class Neighbour:
    """A model like the cycle's. Where the period of its forcing is `stretch` times as long, so are its times."""

    system: System
    stretch: float = 1.0

    def stretched(self, track: Track) -> Track:
        """A track of the cycle's model, on this one's clock."""
        if self.stretch == 1:
            return track
        curve = Curve(track.curve.starts, self.stretch * track.curve.widths, track.curve.coefficients)
        return evolve(track, curve=curve, times=self.stretch * track.times)

    def is_built_like(self, other: "Neighbour") -> bool:
        """Whether it has the same switches and narrow features, so that a track of the one serves the other."""
        shapes = [
            (each.watchers, {mode: counts for mode, (_, *counts) in each.program.features.items()})
            for each in (self.system, other.system)
        ]
        return shapes[0] == shapes[1]


def require_cycle_of(cycle: LimitCycle, automaton: Any, call: str) -> None:
    """`call` is how the automaton was made."""
    with contextlib.suppress(ModelError):
        if isinstance(automaton, Automaton) and layout_of(automaton) == layout_of(cycle.automaton):
            orbit_of(cycle).system(automaton)
            return
    raise ModelError(f"the model that is analysed is not {call}. Build it by that call, with the same values.")


class Neighbourhood:
    """Builds the neighbours of a cycle's model, and runs them for one period from one point of the cycle.

    That point is far from any event. It lies at the `phase`, and `own` is the cycle's own model.
    """

    def __init__(self, cycle: LimitCycle) -> None:
        self.cycle, self.orbit = cycle, orbit_of(cycle)
        self.own = Neighbour(self.orbit.system(cycle.automaton))
        section, track = self.orbit.section, self.orbit.track
        self.phase, self._time = self.orbit.section_phase, self.orbit.timing.onset
        self._mode, self._x, self.latches = section.mode, section.point, section.latches
        if cycle.forcing_period:  # its section may well lie on a jump of the forcing
            edges = track.curve.edges[np.unique([0, *track.junctions, len(track.curve)])]
            self.phase = float(edges[(longest := np.argmax(np.diff(edges))) : longest + 2].mean())
            step, fraction = track.curve.locate(self.phase)
            self._time = float(track.times[step] + fraction * track.curve.widths[step])
            self._mode, self._x, self.latches = (
                int(track.modes[step]),
                track.curve.at(step, fraction),
                track.latches[step],
            )

        # A trace keeps the values that it was made with. The model's own methods read them anew at each call.
        self._landmark = [(mode, self._x) for mode in self.own.system.methods.typical_modes()]
        self._fingerprint = None if self.own.system.is_traced else self.own.system.fingerprint(self._landmark)

    def neighbour(self, make_model: Callable[[], Any], sibling: Neighbour | None = None) -> Neighbour:
        """Raises ModelError if it differs from the cycle's model in more than its numbers.

        A `sibling` has the same parameter moved by another amount. If that kept the timing, it is not read again.
        """
        own, timing = self.own.system, self.orbit.timing
        try:
            automaton = make_model()
            is_alike = isinstance(automaton, Automaton) and layout_of(automaton) == layout_of(own.automaton)
            system = (
                System(automaton, own.engine, own.start, untraced_because=own.untraced_because) if is_alike else own
            )
        except Exception as error:
            raise CannotBuild(f"the model fails beside its value ({type(error).__name__}: {error})") from error
        if not is_alike:
            raise ModelError("it changes the model's variables, modes or transitions")
        if not (self._fingerprint is None or unchanged(own.fingerprint(self._landmark), self._fingerprint)):
            raise ModelError("make_model changes the models that it built before, through a global or a shared object")
        if len(system.drives) != len(own.drives):
            raise ModelError("it switches a forcing on or off")
        try:
            is_kept = sibling is not None and sibling.stretch == 1 and sibling.system.timing.onset == timing.onset
            found = timing if is_kept else read_timing(system, self.cycle.settings.get("forcing_period"))
        except ModelError as error:
            raise ModelError(f"it switches on an input in time: {error}") from None
        if (found.period is None) != (timing.period is None):
            raise ModelError("it switches on a periodic input, and a forced model has no period of its own")
        stretch = found.period / timing.period if found.period and timing.period else 1.0
        frame, own_frame = [0 * self._x if each.frame is None else each.frame for each in (found, timing)]
        if not np.allclose(frame, own_frame, atol=0, rtol=_SAME_FRAME) or (
            found.period and found.onset > stretch * self._time
        ):
            raise ModelError("it changes the way in which the model depends on the time")
        system = system.retimed(found)
        if self.orbit.track.is_sliding.any():
            system.allow_sliding()
        return Neighbour(system, stretch)

    def lap(self, neighbour: Neighbour, latches: Array) -> Track:
        """One period of its motion. The `latches` put the start on its surfaces, if it slides there."""
        system, orbit = neighbour.system, self.orbit
        began = neighbour.stretch * self._time if system.timing.period else system.timing.onset
        run = Run(system, orbit.tolerance, keeps_steps=True)
        run.start(self._mode, self._x, began, magnitude=orbit.scale, latches=latches)
        if not run.advance(began + neighbour.stretch * self.cycle.period, steps_allowed(len(orbit.track.curve))):
            raise ModelError("the slightest change in it takes the motion far from the cycle")
        track = run.track()
        track = track.cut(np.ceil(_LEAST_STEPS * track.curve.widths / track.duration).astype(int))
        return with_breakpoints(system, track, orbit.scale) if system.drives and system.timing.period else track

    def closure(self, neighbour: Neighbour, track: Track) -> Array:
        """How a neighbour's symmetry would have the lap close, as two rows in units of the sizes.

        The first is the shift nearest to the cycle's drift, which changes with the length of a turn. The second
        is the move of the start that gives each conserved sum the value that it has at the model's initial state.
        """
        orbit, known = self.orbit, self.orbit.symmetry
        drift = track.curve.at(-1, 1.0) - self._x
        if not (known.neutral_count or orbit.drift.any()):
            return np.zeros((2, len(drift)))
        sizes = np.maximum(orbit.scale, np.abs(self._x))
        symmetry = survey(neighbour.system, neighbour.stretched(track), sizes, known)
        if not symmetry.is_like(known):
            raise ModelError("it makes a variable start or cease to drift, or a sum to be conserved")
        start, own_start = (each.system.automaton.initial.x for each in (neighbour, self.own))
        sums = known.constant_along(track.curve.coefficients[:, 0])
        if len(sums) < len(known.conserved) and np.any(known.conserved @ (start - own_start)):
            raise ModelError("it changes the start of a flag or a counter")
        wanted = (anchor_of_sums(sums, own_start, self._x, orbit.scale) - self._x) + (start - own_start)
        return np.array([drift - symmetry.reduced(drift), wanted - wanted @ symmetry.holding]) / orbit.scale
