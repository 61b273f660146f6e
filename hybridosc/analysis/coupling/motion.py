"""The phases of a network over time."""

from __future__ import annotations  # or help() spells out every array type

from typing import Any

import numpy as np
from attrs import define, field, frozen

from ...core.arrays import Array
from ...core.errors import SettingError
from ...core.results.result import Result

_MOST_FIRINGS = 30_000_000  # that a run keeps: half a gigabyte, and twice that while they are sorted
_WEAK = 0.1  # of a unit's rate: inputs that change it by more leave errors of some percent, at the second order


def require_advance(frequency: float) -> None:
    """Refuse a unit that the phase equations stop, or turn backwards."""
    if frequency <= 0:
        raise SettingError(
            f"the coupling is not weak: the phase equations give a unit the frequency {frequency:.3g}, where its own "
            "is about 1. Lower the strength or the sums of the weights, or simulate `full_model`."
        )


def strength_note(pull: float) -> str:
    """A line for a summary, if inputs that change a unit's rate by so much are not weak."""
    return f"\nthe coupling is not weak: it changes a unit's rate by {pull:.0%}, so check the full model" * (
        pull > _WEAK
    )


@define
class Firings:
    """Gathers the times at which units fire, a batch at a time."""

    _times: list[Array] = field(factory=list)
    _units: list[Array] = field(factory=list)
    _count: int = 0

    @staticmethod
    def require_room(count: float) -> None:
        if count > _MOST_FIRINGS:
            raise SettingError(
                f"this run would keep over {_MOST_FIRINGS:,} firings. Shorten it, or pass firings=False to keep the "
                "phases alone."
            )

    def add(self, times: Array, units: Array) -> None:
        """These come after all the earlier ones, and in any order among themselves."""
        self._count += len(times)
        self.require_room(self._count)
        order = np.argsort(times, kind="stable")
        self._times.append(times[order])
        self._units.append(units[order].astype(int))

    def joined(self) -> tuple[Array, Array]:
        return np.concatenate([np.zeros(0), *self._times]), np.concatenate([np.zeros(0, dtype=int), *self._units])


@frozen(kw_only=True, eq=False, repr=False, slots=False)
class NetworkPhases(Result):
    """The phases of a network over time, as `PhaseNetwork.simulate` and `simulate_full` give them.

    `plot(picture=...)` draws the "phases", which is the default, the "raster" or the "order" parameter.

    Attributes
    ----------
    times : ndarray
        Evenly spaced, from 0 to the duration.
    phases : ndarray
        In shape (times, units), in time units, and not wrapped.
    firing_times, firing_units : ndarray
        When a unit fired, in rising order, and its index. A unit fires as it sends a pulse; under a coupling function,
        as it passes phase 0.
    period : float
        T, of the first unit alone.
    is_full : bool
        Whether this is the full model, and not its reduction.
    doubtful_pulses : int
        How many pulses carried a unit past a switch at which it can overtake its sender. Which fires first there
        depends on more than the phases, so if these are many, check with `simulate_full`.

    Examples
    --------
    Two of these close up as tan(πψ) = tan(πψ₀) exp(-2εt), and their order parameter is cos(πψ).

    >>> pair = ho.Network([[0, 1], [1, 0]], lambda own, other: other - own, 0.01).run(ho.load_model("stuart_landau"))
    >>> run = pair.simulate(50.0, [0.25, 0])
    >>> run.order_parameter[[0, -1]].round(5)
    array([0.70711, 0.93851])
    """

    times: Array
    phases: Array
    firing_times: Array
    firing_units: Array
    period: float
    is_full: bool = False
    doubtful_pulses: int = 0
    _pull: float = 0.0  # the most that inputs change a unit's rate by, at the start or the end

    @property
    def order_parameter(self) -> Array:
        """R = |mean of exp(2πiθ / T)| at each time: 1 in synchrony, and 0 for a splay state."""
        return np.array([abs(np.exp(2j * np.pi / self.period * phases).mean()) for phases in self.phases])

    def headline(self) -> str:
        first, last = self.order_parameter[[0, -1]]
        doubts = f"\n{self.doubtful_pulses:,} pulses met a switch outside the theory: check with `simulate_full`"
        return (
            (
                f"{self.phases.shape[1]:,} units of the {'full' if self.is_full else 'reduced'} model up to "
                f"t = {self.times[-1]:.9g}; the order parameter goes from {first:.6f} to {last:.6f}"
            )
            + doubts * bool(self.doubtful_pulses)
            + strength_note(self._pull)
        )

    def table(self) -> list[tuple[str, Any]]:
        phases = [(f"phase_{unit}", column) for unit, column in enumerate(self.phases.T)]
        return [("time", self.times), ("order_parameter", self.order_parameter), *phases]

    def data(self) -> dict[str, Any]:
        return {
            "period": self.period,
            "firing_times": self.firing_times,
            "firing_units": self.firing_units,
            "is_full": self.is_full,
            "doubtful_pulses": self.doubtful_pulses,
        }
