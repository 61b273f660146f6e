"""The phase equations of a network, link by link: θᵢ' = naturalᵢ + Σ gain · H(θᵢ - θⱼ)."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from attrs import frozen
from scipy.sparse import coo_array

from ...core.arrays import TINY, Array
from .interaction import Interaction

_ON_RAMP = 1e-2  # of a ramp's width: so far beyond its end, a lead still counts as at the end


@frozen(eq=False)
class Equations:
    """Each link has a receiver, a sender, a gain (strength times weight), and one of the `interactions` by `which`.

    The links of units to themselves are constant, and are part of the `natural` rates. Wherever a `width` is given,
    each jump of H is a ramp of that width.
    """

    period: float
    natural: Array
    receivers: Array
    senders: Array
    gains: Array
    which: Array
    interactions: tuple[Interaction, ...]

    @property
    def size(self) -> int:
        return len(self.natural)

    @property
    def has_jumps(self) -> bool:
        return any(interaction.jumps for interaction in self.interactions)

    @cached_property
    def _members(self) -> list[Array]:
        return [np.flatnonzero(self.which == k) for k in range(len(self.interactions))]

    def _groups(self, phases: Array) -> Iterator[tuple[Interaction, Array, Array]]:
        """Each interaction with its links, and the leads of their receivers."""
        leads = phases[self.receivers] - phases[self.senders]
        for interaction, links in zip(self.interactions, self._members, strict=True):
            yield interaction, links, leads[links]

    def received(self, by_link: Array) -> Array:
        """The sum over each unit's inputs."""
        return np.bincount(self.receivers, by_link, self.size)

    def largest(self, quantity: str) -> float:
        """A bound on what one of an interaction's sizes, such as "noise", adds up to in a unit's equation."""
        sizes = np.array([getattr(interaction, quantity) for interaction in self.interactions])
        return float(self.received(np.abs(self.gains) * sizes[self.which]).max(initial=TINY))

    def pulls(self, phases: Array, width: float = 0.0) -> Array:
        """What its inputs add to each unit's rate. With no `width`, a link on a jump has the value just above it."""
        values = np.empty(len(self.gains))
        for interaction, links, leads in self._groups(phases):
            values[links] = (
                interaction.ramped(leads, self.gains[links], width) if width else interaction.periodic(leads)
            )
        return self.received(self.gains * values)

    def slopes(self, phases: Array, width: float) -> tuple[Array, Array]:
        """The slopes of each link's term just below and just above its lead: of H between its jumps, and of a ramp."""
        smooth, steep = np.zeros((2, 2, len(self.gains)))
        for interaction, links, leads in self._groups(phases):
            smooth[:, links] = interaction.side_slopes(leads)[0]
            for size, along, _ in interaction.ramps(leads, self.gains[links], width):
                steep[:, links] += size / width * (np.abs(along + np.array([[-_ON_RAMP], [_ON_RAMP]]) - 0.5) < 0.5)
        return self.gains * smooth, self.gains * steep

    def doubts(self, phases: Array) -> Array:
        """Of each link's slope of H, on both sides: its error, that as a share, and how fast it changes as a share."""
        doubts = np.zeros((3, 2, len(self.gains)))
        for interaction, links, leads in self._groups(phases):
            slopes, errors = interaction.side_slopes(leads)
            sizes = np.maximum(np.abs(slopes), interaction.least_slope)
            doubts[..., links] = errors + interaction.slope_noise, errors / sizes, interaction.bends(leads) / sizes
        return doubts

    def fires(self, phases: Array, *, absorbs: bool) -> bool:
        """Whether the pulses of any link fire its receiver, which then stays behind (it `absorbs`) or overtakes."""
        return any(each.fires(leads, self.gains[links], absorbs) for each, links, leads in self._groups(phases))

    def matrix(self, by_link: Array) -> Array:
        """A dense matrix with a row for each receiver."""
        return coo_array((by_link, (self.receivers, self.senders)), (self.size, self.size)).toarray()

    def jacobian(self, slopes: Array) -> Array:
        """Of the rates by the phases, given a slope for each link."""
        return np.diag(self.received(slopes)) - self.matrix(slopes)
