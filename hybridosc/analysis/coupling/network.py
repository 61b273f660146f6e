"""A network of weakly coupled oscillators, reduced to its phases."""

from __future__ import annotations  # or help() spells out every array type

from typing import Any

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from ...core.arrays import Array, finite, finite_array
from ...core.errors import SettingError
from ...core.model.coupling import Coupling, Pulse, weight_matrix
from ..averaged.correlation import fitted, integral_of
from ..averaged.signals import require_heard
from ..base import Analysis, must_be, settings_of
from ..response.phase_response import PhaseResponse
from .arrivals import meetings_of
from .equations import Equations
from .interaction import Interaction, stretched
from .phase_network import PhaseNetwork, for_each_unit
from .sending import ratio_of_periods, signal_of_coupling
from .slopes import end_slopes

_MOST_KINDS = 150  # of unit, and of link. Each takes up to about a second, for its Z or its H


def _offsets(values: ArrayLike | None) -> Array | None:
    return None if values is None else finite_array("offsets", values)


@frozen(eq=False)
class Network(Analysis):
    """Reduces a network of weakly coupled oscillators to its phases, to first order in the strength.

    Unit i receives strength · Σⱼ weights[i, j] · coupling(xᵢ, xⱼ), and a pulse is scaled likewise.

    Parameters
    ----------
    weights : array_like or sparse matrix, shape (units, units)
        A row for each receiver. They may have any sign, and the diagonal counts like any other entry.
    coupling : callable or Pulse
        A function gives what is added to dx/dt, from (own x, other's x) or (own mode, own x, other's mode, other's x).
    strength : float
        The factor ε on all the weights, of either sign.
    offsets : array_like, shape (units,), optional
        What is added to each unit's θ': 0.01 makes it 1% faster. A network with these has no full model.

    Examples
    --------
    With diffusion between all of N such units, synchrony has the rate -Nε.

    >>> network = ho.Network(np.ones((3, 3)), lambda own, other: other - own, 0.01).run(ho.load_model("stuart_landau"))
    >>> together = network.locked([0, 0, 0])
    >>> together.stable, together.rates.real.round(6)
    (True, array([-0.03, -0.03]))
    """

    weights: Any = field(converter=weight_matrix)
    coupling: Coupling
    strength: float = field(validator=must_be(finite))
    offsets: Array | None = field(default=None, converter=_offsets)

    def run(self, subject: Any) -> PhaseNetwork:
        """Average the coupling, once for each pair of kinds of unit that a link joins.

        Parameters
        ----------
        subject : Automaton, Result or list of these
            The unit, or any later result of it. Or one for each unit, with periods that are close. Entries that are the
            same object are one kind.

        Returns
        -------
        PhaseNetwork

        Raises
        ------
        SettingError
            If the units or the offsets do not match the weights in number, two periods differ by a factor of 2 or more,
            or there are over 150 kinds of unit or of link.
        ModelError
            If the coupling does not fit the units, is not finite, changes a conserved sum or reads a variable that
            drifts; or if a pulse is never sent.
        AccuracyError
            If a residual is above 1e-4, or the coupling was zero wherever it was tried.
        """
        size, links = self.weights.shape[0], self.weights.tocoo()
        offsets = np.zeros(size) if self.offsets is None else for_each_unit("offsets", self.offsets, size)
        subjects, kinds = _by_kind(subject, size)
        codes, which = np.unique(kinds[links.row] * len(subjects) + kinds[links.col], return_inverse=True)
        if (count := max(len(subjects), len(codes))) > _MOST_KINDS:
            raise SettingError(
                f"there are {count:,} kinds of unit or of link, and at most {_MOST_KINDS} are averaged. Give equal "
                "units as one object, repeated; or give one unit, and their differences in frequency as `offsets`."
            )
        responses = tuple(PhaseResponse.of(each) for each in subjects)
        speeds = np.array([ratio_of_periods(responses[0].cycle, each.cycle) for each in responses])[kinds] + offsets
        if speeds.min() <= 0:
            raise SettingError(f"an offset of {offsets.min():g} would stop its unit, whose own θ' is about 1")
        pairs = [divmod(code, len(subjects)) for code in codes.tolist() or [0]]
        interactions, residuals = self._averaged(responses, pairs)

        gains, natural = self.strength * links.data, speeds.copy()
        is_own = links.row == links.col
        for k in np.unique(which[is_own]):
            own = is_own & (which == k)
            natural[links.row[own]] += gains[own] * interactions[k].on_itself(responses[pairs[k][0]], self.coupling)
        kept = ~is_own & (gains != 0)
        period, ends = responses[0].cycle.period, (links.row[kept].astype(int), links.col[kept].astype(int))
        return PhaseNetwork(
            automaton=responses[0].automaton,
            responses=responses,
            kinds=kinds,
            interactions={pair: each.periodic for pair, each in zip(pairs, interactions, strict=True)},
            speeds=speeds,
            equations=Equations(period, natural, *ends, gains[kept], which[kept], interactions),
            engine=responses[0].engine,
            settings=settings_of(self),
            residuals=residuals,
        )

    def _averaged(
        self, responses: tuple[PhaseResponse, ...], pairs: list[tuple[int, int]]
    ) -> tuple[tuple[Interaction, ...], dict[str, float]]:
        """H for each pair of a receiver's kind and a sender's, in the first unit's time; and the worst residuals."""
        signals = [signal_of_coupling(responses[own], responses[other].cycle, self.coupling) for own, other in pairs]
        require_heard(*signals)
        period, interactions, worst = responses[0].cycle.period, [], dict[str, float]()
        for (own, other), signal in zip(pairs, signals, strict=True):
            ratio_of_periods(responses[own].cycle, responses[other].cycle)
            function, residuals = fitted(integral := integral_of(responses[own], signal, (1, 1)))
            ends = end_slopes(function.periodic.curve, integral, responses[own], signal)
            pulse, sender = self.coupling, responses[other].cycle
            meetings = meetings_of(responses[own], sender, pulse, period) if isinstance(pulse, Pulse) else ()
            interactions.append(Interaction(stretched(function.periodic, period), function.noise, ends, meetings))
            worst = {name: max(value, worst.get(name, 0.0)) for name, value in residuals.items()}
        return tuple(interactions), worst


def _by_kind(subject: Any, size: int) -> tuple[list[Any], Array]:
    """The distinct units in the order of their first use, and the index among them of each unit."""
    if not isinstance(subject, list | tuple):
        return [subject], np.zeros(size, dtype=int)
    if len(subject) != size:
        raise SettingError(f"the weights are for {size} units, but {len(subject)} were given")
    distinct = {id(unit): unit for unit in subject}
    index = {identity: kind for kind, identity in enumerate(distinct)}
    return list(distinct.values()), np.array([index[id(unit)] for unit in subject])
