"""Whether a locked pattern attracts. At a corner one order's rates do not settle that, so it takes a proof."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import helmert, solve_continuous_lyapunov

from ...core.arrays import Array
from .linearised import Linearised, ranks_of

_MOST_ORDERS = 720  # that are tried one by one: those of six units
_MOST_WORK = 1e9  # orders times the cube of the units: about a second
_SETTLING_STEPS = 2000  # of the search for a growing direction; a few hundred have found it in a network of ten
_LEVEL = 1e-7  # of an eigenvector's largest entry: a gap in it that is only rounding


def verdict(linear: Linearised, order: Array, rates: Array) -> tuple[bool | None, str]:
    """True, False or None for undecided, with the reason. The `rates` are those of the `order`."""
    equations = linear.equations
    noise, fastest = linear.noise, rates.real.max(initial=-np.inf)
    if not linear.is_settled() and np.inf not in rates.real:
        return (
            None,
            "the slope of H does not settle at a lead of this pattern, as by a sharp spike; `simulate` from nearby",
        )
    if np.isnan(fastest) and np.inf not in rates.real:
        return None, "some jumps attract and others repel"
    if (fastest > noise and not linear.groups) or np.inf in rates.real:
        return False, "a perturbation grows"
    if linear.sources(np.ones(len(equations.gains), dtype=bool)) > 1:
        return False, "some parts of the network hear nothing of each other, so a shift between them stays"
    if _all_attract(linear):
        return True, "every link attracts" + ", from both sides" * bool(linear.groups)
    if not linear.groups or _are_interchangeable(linear):
        if abs(fastest) <= noise:
            return None, "a rate is zero, as along a family of patterns"
        every = ", and the tied units are interchangeable, so they keep their order" * bool(linear.groups)
        return bool(fastest < 0), ("every perturbation decays" if fastest < 0 else "a perturbation grows") + every
    orders = _every_order(linear)
    if any(_grows_in(linear, each, noise) for each in orders or _likely_orders(linear, order)):
        return False, "a perturbation grows, and keeps its order"
    if (decays := _common_form(linear, orders, noise)) is not None:
        return decays, ("every perturbation decays" if decays else "a perturbation grows") + ", whatever the order"
    return None, "the rates depend on the order, which the motion may change; `simulate` from nearby"


def _all_attract(linear: Linearised) -> bool:
    """Then the foremost unit never gains on the pattern, nor does the last lose, and some unit draws all in."""
    weakest, errors = linear.slopes.max(axis=0), linear.errors.max(axis=0)
    return bool(np.all(weakest <= errors)) and linear.sources(weakest < -errors) == 1


def _are_interchangeable(linear: Linearised) -> bool:
    """Whether swapping any two tied units changes nothing. They then cannot pass, and all orders are alike."""
    equations = linear.equations
    noise = equations.largest("slope_noise") / equations.size
    for matrix in map(equations.matrix, linear.slopes):
        for first, second in (pair for group in linear.groups for pair in itertools.pairwise(group)):
            swap = np.arange(equations.size)
            swap[[first, second]] = second, first
            for lines in (matrix, matrix.T):
                if np.abs(lines[first] - lines[second, swap]).max() > noise:
                    return False
    return True


def _every_order(linear: Linearised) -> list[Array]:
    """All the orders that differ, or none if they are too many."""
    size, tied = linear.equations.size, np.concatenate(linear.groups)
    if math.prod(math.factorial(len(group)) for group in linear.groups) > min(_MOST_ORDERS, _MOST_WORK / size**3):
        return []
    others = np.setdiff1d(np.arange(size), tied)
    choices = itertools.product(*map(itertools.permutations, linear.groups))
    return [np.concatenate([*choice, others]) for choice in choices]


def _likely_orders(linear: Linearised, order: Array) -> Iterator[Array]:
    """The orders that a small perturbation settles in, from this one and from its reverse."""
    equations = linear.equations
    step = 1 / (2 * equations.received(np.abs(linear.slopes).max(axis=0)).max())  # Euler's is stable up to twice this
    for start in (order, order[::-1]):
        yield start
        leads = ranks_of(start).astype(float)
        for _ in range(_SETTLING_STEPS):
            leads += step * equations.received(linear.sided(linear.slopes, leads) * linear.gaps(leads))
            leads = (leads - leads.mean()) / (np.ptp(leads) or 1)
        yield np.argsort(-leads)


def _grows_in(linear: Linearised, order: Array, noise: float) -> bool:
    """Whether a growing eigenvector lies within its own order. One that turns must leave the tied units level."""
    rates, vectors = np.linalg.eig(linear.jacobian(order))
    sides = np.sign(linear.gaps(ranks_of(order)))
    for rate, vector in zip(rates[rates.real > noise], vectors.T[rates.real > noise], strict=True):
        gaps = (sides * linear.gaps(np.append(0, vector)))[linear.is_tied] / np.abs(vector).max()
        keeps_order = not rate.imag and (gaps.real.min() > -_LEVEL or gaps.real.max() < _LEVEL)
        if keeps_order or np.abs(gaps).max() < _LEVEL:
            return True
    return False


def _common_form(linear: Linearised, orders: list[Array], noise: float) -> bool | None:
    """True if one quadratic form proves decay in every order, and False if one proves growth; else None.

    The slopes midway only suggest the form V. It is then checked that V' < 2γV in each of the `orders`, or by a bound
    if none are listed. For γ just below 0 a positive V dies out, and for γ > 0 a negative one grows without end.
    """
    equations = linear.equations
    basis = helmert(equations.size).T  # of the perturbations without a common shift
    midway = basis.T @ equations.jacobian(linear.slopes.mean(axis=0)) @ basis
    parts = np.sort(np.linalg.eigvals(midway).real)
    if abs(parts[-1]) <= 2 * noise:
        return None
    growth = -noise if parts[-1] < 0 else _in_widest_gap(np.append(noise, parts[parts > noise]))
    unit = np.eye(len(midway))
    form = solve_continuous_lyapunov((midway - growth * unit).T, -unit)
    if orders:
        jacobians = (equations.jacobian(linear.sided(linear.slopes, ranks_of(order))) for order in orders)
        changes, doubt = (form @ (basis.T @ each @ basis - growth * unit) for each in jacobians), 0.0
    else:
        most = np.abs(equations.jacobian(np.ptp(linear.slopes, axis=0) / 2))
        changes = (form @ (each - growth * unit) for each in [midway])
        doubt = 2 * np.linalg.norm(form, 2) * np.linalg.norm(most, 2)
    holds = all(np.linalg.eigvalsh(change + change.T).max() < -doubt for change in changes)
    return bool(growth < 0) if holds else None


def _in_widest_gap(values: Array) -> float:
    widest = np.argmax(np.diff(values))
    return float(values[widest : widest + 2].mean())
