"""The equations near a locked pattern. They are linear within each order of the units, if not across the orders."""

from functools import cached_property

import numpy as np
from attrs import frozen
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...core.arrays import Array
from .equations import Equations
from .interaction import SLOPE_LIMIT


def ranks_of(order: Array) -> Array:
    """Leads that put the units in this order, the first ahead."""
    return -np.argsort(order)


@frozen(eq=False)
class Linearised:
    """The `slopes` of each link have two rows: for a receiver that lags its place in the pattern, and one that leads.

    `steep` is their part that comes from a jump of H, for which a narrow ramp stands. Off the ramps, the slopes have
    `errors`, which are `shares` of their size; and they change by `bends` of their size for each unit of lead.
    """

    equations: Equations
    slopes: Array
    steep: Array
    errors: Array
    shares: Array
    bends: Array

    @classmethod
    def at(cls, equations: Equations, phases: Array, width: float) -> "Linearised":
        smooth, steep = equations.slopes(phases, width)
        # Around a loop of links that are at the ends of their ramps, any parting puts one of them on its ramp.
        is_on_ramp = np.count_nonzero(steep, axis=0) > 0
        loops = _components(equations, is_on_ramp, "strong")
        is_held = is_on_ramp & (loops[equations.receivers] == loops[equations.senders])
        steep[:, is_held] = np.where(steep[0], steep[0], steep[1])[is_held]
        is_within = steep.all(axis=0)
        smooth[:, is_within] = 0  # beside a jump they count for nothing
        errors, shares, bends = np.where(steep, 0, equations.doubts(phases))
        return cls(equations, smooth + steep, steep, np.abs(equations.gains) * errors, shares, bends)

    @cached_property
    def noise(self) -> float:
        """A rate that cannot be told from zero."""
        return max(self.equations.received(self.errors.max(axis=0)).max(), self.equations.largest("slope_noise"))

    def is_settled(self, order: Array | None = None) -> bool:
        """Whether all the slopes are known well enough for rates: those of this order, or of every order."""
        shares = self.shares if order is None else self.sided(self.shares, ranks_of(order))
        return bool(np.all(shares <= SLOPE_LIMIT))

    @property
    def on_jump(self) -> bool:
        return bool(self.steep.any())

    @cached_property
    def is_tied(self) -> Array:
        """By link: whether its slope depends on the order."""
        return self.slopes[0] != self.slopes[1]

    @cached_property
    def groups(self) -> list[Array]:
        """The sets of units that such links join. Only the order within each set matters."""
        labels = _components(self.equations, self.is_tied, "weak")
        return [np.flatnonzero(labels == label) for label in np.flatnonzero(np.bincount(labels) > 1)]

    def gaps(self, leads: Array) -> Array:
        """By link: how far its receiver is ahead of its sender."""
        return leads[self.equations.receivers] - leads[self.equations.senders]

    def sided(self, by_side: Array, leads: Array) -> Array:
        """Of two rows by link, the entries that hold when the units lead the pattern by so much."""
        return np.where(self.gaps(leads) > 0, by_side[1], by_side[0])

    def jacobian(self, order: Array) -> Array:
        """Of the other units' leads over the first, in which a common shift has no part."""
        whole = self.equations.jacobian(self.sided(self.slopes, ranks_of(order)))
        return whole[1:, 1:] - whole[0, 1:]

    def rates(self, order: Array) -> Array:
        """The eigenvalues in this order, by falling real part. Those that a ramp makes are infinite in truth.

        Where some jumps attract and others repel, even their signs would be the ramp's own, and they are NaN. So are
        the finite ones, if a slope does not settle.
        """
        rates = np.linalg.eigvals(self.jacobian(order)).astype(complex)
        if (steep := self.sided(self.steep, ranks_of(order))).any():
            signs = np.unique(np.sign(steep[steep != 0]))
            fastest = np.argsort(-np.abs(rates))[: self.equations.size - self.sources(steep != 0)]
            rates[fastest] = signs[0] * np.inf if len(signs) == 1 else np.nan
        if not self.is_settled(order):
            rates[np.isfinite(rates)] = np.nan
        for part in (rates.real, rates.imag):
            part[np.abs(part) <= self.equations.largest("slope_noise")] = 0
        return rates[np.lexsort((-rates.imag, -rates.real))]

    def sources(self, is_kept: Array) -> int:
        """How many groups of units hear nobody outside, by these links. If it is one, that reaches all the others."""
        labels = _components(self.equations, is_kept, "strong")
        hearing, heard = labels[self.equations.receivers[is_kept]], labels[self.equations.senders[is_kept]]
        return int(labels.max()) + 1 - len(np.unique(hearing[hearing != heard]))


def _components(equations: Equations, is_kept: Array, connection: str) -> Array:
    """For each unit, the label of its component in the graph of these links."""
    ends = equations.receivers[is_kept], equations.senders[is_kept]
    graph = coo_array((np.ones(len(ends[0])), ends), (equations.size, equations.size))
    return connected_components(graph, connection=connection)[1]
