"""A network's phase equations as a result, and what can be asked of them."""

from __future__ import annotations  # or help() spells out every array type

from typing import Any

import numpy as np
from attrs import evolve, frozen
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from ...core.arrays import Array, Side, counting, finite_array, positive
from ...core.errors import SettingError
from ...core.model.automaton import Automaton, State
from ...core.model.coupling import Pulse
from ...core.periodic import PeriodicCurve
from ...core.results.result import Result
from ...core.results.tables import stretch_table
from ..cycle.shooting import LimitCycle
from ..cycle.summary import listed
from ..response.phase_response import PhaseResponse
from .drifting import drift
from .equations import Equations
from .kicks import kick_along
from .motion import Firings, NetworkPhases, require_advance
from .pattern import LockedPattern, pattern_near
from .unreduced import Unreduced

_MOST_VALUES = 100_000_000  # samples times units: 800 megabytes


def for_each_unit(name: str, values: ArrayLike, size: int) -> Array:
    """The values, once they are known to be a finite number for each unit."""
    if len(array := finite_array(name, values)) != size:
        raise SettingError(f"{name} must have a number for each of the {size} units, but has {len(array)}")
    return array


@frozen(kw_only=True, eq=False, repr=False, slots=False)
class PhaseNetwork(Result):
    """The phase equations θᵢ' = 1 + ε Σⱼ wᵢⱼ H(θᵢ - θⱼ), as `Network` gives them.

    Calling it gives H, and `plot()` draws that. Phases are in time units. Where the units differ, each one's phase is
    stretched to run from 0 to the first unit's period T, so that its own rate is T/Tᵢ in place of 1.

    Attributes
    ----------
    responses : tuple of PhaseResponse
        Of each kind of unit, in the order of their first use.
    kinds : ndarray of int
        The index among those of each unit.
    interactions : dict of callable
        H by (receiver's kind, sender's kind), for the pairs that a link joins. It is the mean change in the receiver's
        rate, per unit of strength and weight, as a function of its own lead.

    Examples
    --------
    Here H = (1 - cos 2πψ - sin 2πψ) / 2π.

    >>> network = ho.Network([[0, 1], [1, 0]], lambda own, other: other - own, 0.01).run(ho.load_model("stuart_landau"))
    >>> network([0.5, 0.75]).round(6), network.frequencies([0.5, 0]).round(6)
    (array([0.31831, 0.31831]), array([1.003183, 1.003183]))
    """

    responses: tuple[PhaseResponse, ...]
    kinds: Array
    interactions: dict[tuple[int, int], PeriodicCurve]
    _speeds: Array  # θ' without any coupling
    _equations: Equations

    @property
    def prc(self) -> PhaseResponse:
        """The first unit's `PhaseResponse`."""
        return self.responses[0]

    @property
    def cycle(self) -> LimitCycle:
        """The first unit's `LimitCycle`, uncoupled."""
        return self.prc.cycle

    def __call__(self, psi: ArrayLike, side: Side = "after") -> Array:
        """H at some leads of a receiver over its sender. Where the units differ, it is the first of `interactions`.

        Parameters
        ----------
        psi : array_like
            The leads, in time units. They wrap modulo T.
        side : {"after", "before"}, default "after"
            Which value to give at a jump.

        Returns
        -------
        ndarray
            Of the shape of `psi`.
        """
        return self._equations.interactions[0].periodic(psi, side)

    def frequencies(self, phases: ArrayLike) -> Array:
        """θ' of every unit. A link that is on a jump of H has the value just above it.

        Parameters
        ----------
        phases : array_like, shape (units,)
            In time units.

        Returns
        -------
        ndarray, shape (units,)
        """
        return self._equations.natural + self._equations.pulls(self._checked(phases))

    def locked(self, phases: ArrayLike) -> LockedPattern:
        """The locked pattern nearest to some phases, stable or not.

        Parameters
        ----------
        phases : array_like, shape (units,)
            A guess, in time units. Where it parts units that the pattern ties, it also gives their order of firing.

        Returns
        -------
        LockedPattern

        Raises
        ------
        NoCycleError
            If none is found that moves each unit by less than T/4, beside a common shift.
        SettingError
            If there are over 2,000 units, or the coupling is so strong that the frequency is 0 or less.
        """
        with threadpool_limits(1, "blas"):  # on busy cores its threads wait for each other, and take 70 times as long
            return pattern_near(self, self._equations, self._speeds, self._pulsed, self._checked(phases))

    def simulate(
        self, duration: float, phases: ArrayLike, *, samples: int = 401, tolerance: float = 1e-8, firings: bool = True
    ) -> NetworkPhases:
        """Follow the phase equations. Pulses are not averaged, but applied one by one.

        Parameters
        ----------
        duration : float
            In the model's time units.
        phases : array_like, shape (units,)
            At t = 0, in time units. A unit that starts at a switch is just after it.
        samples : int, default 401
            The number of times at which the phases are kept, with both ends.
        tolerance : float, default 1e-8
            Of each step, as a share of T, in the root mean square over the units. Pulses need no steps.
        firings : bool, default True
            Whether to keep the time of every firing.

        Returns
        -------
        NetworkPhases

        Raises
        ------
        SettingError
            If it would keep over 30 million firings, or 100 million phases; or if the coupling is so strong that a
            unit makes no headway in a run of a period or more.
        ZenoError
            If pulses are so strong that they fire each other without end.
        """
        start, times, log = self._checked(phases), self._times(duration, samples), Firings()
        Firings.require_room(firings * len(start) * duration / self.cycle.period)
        positive("tolerance", tolerance)
        kept, coupling = log if firings else None, self.settings["coupling"]
        if isinstance(coupling, Pulse):
            gains = self.settings["strength"] * self.settings["weights"]
            course, doubtful = kick_along(self.responses, self.kinds, self._speeds, gains, coupling, start, times, kept)
        else:
            course, doubtful = drift(self._equations, start, times, tolerance, kept), 0
        run = self._result(times, course, log.joined(), tolerance=tolerance, firings=firings)
        if duration >= self.cycle.period:
            require_advance(np.min(course[-1] - start) / duration)
        pull = np.abs([self.frequencies(each) - self._speeds for each in (start, course[-1])]).max()
        return evolve(run, doubtful_pulses=doubtful, pull=float(pull))

    def _pulsed(self, factor: float, speeds: Array, start: Array, times: Array) -> Array:
        """The phases at the `times`, for units of these speeds under pulses that are weaker by a factor."""
        gains = factor * self.settings["strength"] * self.settings["weights"]
        return kick_along(self.responses, self.kinds, speeds, gains, self.settings["coupling"], start, times, None)[0]

    def full_model(self, phases: ArrayLike) -> Automaton:
        """The network as one model, which starts with every unit on its cycle.

        Parameters
        ----------
        phases : array_like, shape (units,)
            Where each starts, in time units.

        Returns
        -------
        Automaton
            As `coupled_network` gives it: its x is the units' states, end to end.
        """
        return self._unreduced.model(self._checked(phases))

    def phases_of(self, state: State) -> Array:
        """The asymptotic phase of each unit, in a state of the full model.

        Parameters
        ----------
        state : State
            Of the model that `full_model` gives.

        Returns
        -------
        ndarray, shape (units,)
            In [0, T); NaN for a unit that is outside its cycle's basin.
        """
        unreduced = self._unreduced
        return unreduced.phases(unreduced.model(np.zeros(len(self.kinds))), [state])[0]

    def simulate_full(self, duration: float, phases: ArrayLike, *, samples: int = 21) -> NetworkPhases:
        """Run the full model and measure its phases, to lay beside those of `simulate`.

        Parameters
        ----------
        duration : float
            In the model's time units.
        phases : array_like, shape (units,)
            Where each unit starts on its cycle, in time units.
        samples : int, default 21
            The number of times at which the asymptotic phases are measured, with both ends.

        Returns
        -------
        NetworkPhases
            Its whole turns between two samples are those nearest to the reduction's. Its firings are the full model's
            own where they are events, and else lie on straight lines between the samples.
        """
        reduced = self.simulate(duration, phases, samples=samples, firings=False)
        return evolve(self._result(reduced.times, *self._unreduced.follow(reduced.times, reduced.phases)), is_full=True)

    @property
    def _unreduced(self) -> Unreduced:
        if np.any(self.settings["offsets"]):
            raise SettingError("offsets belong to no model, so there is no full one. Give a list of unequal units.")
        joining = (self.settings[name] for name in ("weights", "coupling", "strength"))
        return Unreduced([response.cycle for response in self.responses], self.kinds, *joining)

    def _checked(self, phases: ArrayLike) -> Array:
        return for_each_unit("phases", phases, len(self.kinds))

    def _times(self, duration: float, samples: int) -> Array:
        most = _MOST_VALUES // len(self.kinds)
        if not 2 <= counting("samples", samples) <= most:
            raise SettingError(f"samples must be from 2 to {most:,} for so many units, not {samples}")
        return np.linspace(0, positive("duration", duration), samples)

    def _result(self, times: Array, phases: Array, fired: tuple[Array, Array], **settings: Any) -> NetworkPhases:
        return NetworkPhases(
            automaton=self.automaton,
            times=times,
            phases=phases,
            firing_times=fired[0],
            firing_units=fired[1],
            period=self.cycle.period,
            engine=self.engine,
            settings=self.settings | {"duration": times[-1], "samples": len(times), **settings},
            residuals=self.residuals,
        )

    def headline(self) -> str:
        first, kinds = self._equations.interactions[0], len(self.responses)
        units = f"{len(self.kinds):,} units" + f" of {kinds} kinds" * (kinds > 1)
        lines = [f"{units} with {self.settings['weights'].nnz:,} links, period {self.cycle.period:.9g}"]
        jumps = [place for place, _ in first.jumps]
        for what, places in (("jumps", jumps), ("corners", np.setdiff1d(first.corners, jumps))):
            if len(places):
                lines.append(f"H has {what} at the leads {listed(f'{place:.9g}' for place in places)}")
        return "\n".join(lines)

    def table(self) -> list[tuple[str, Any]]:
        tables = [stretch_table("lead", each.stretches(), ["interaction"]) for each in self.interactions.values()]
        kinds = np.repeat(list(self.interactions), [len(table[0][1]) for table in tables], axis=0)
        curves = [(parts[0][0], np.concatenate([column for _, column in parts])) for parts in zip(*tables, strict=True)]
        return [*curves, ("receiver_kind", kinds[:, 0]), ("sender_kind", kinds[:, 1])]

    def data(self) -> dict[str, Any]:
        links = self.settings["weights"].tocoo()
        return {
            "period": self.cycle.period,
            "kinds": self.kinds,
            "natural_frequencies": self._speeds,
            "receivers": links.row,
            "senders": links.col,
            "weights": links.data,
        }
