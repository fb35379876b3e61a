"""Sharing k rows, or a budget of tokens, among groups of rows in proportion to their sizes."""

import heapq
from dataclasses import replace

import numpy as np

from jaxcov.common.arrays import Ints
from jaxcov.common.sampling import position_hashes
from jaxcov.engine.device.windows import Resident
from jaxcov.engine.problem.groups import Groups


def row_quotas(
    labels: Groups, k: int, include: Ints, exclude: Ints, seed: int
) -> tuple[Groups, ...]:
    """Return the divisions of the rows whose quotas give each label its share of k.

    If there are more labels than k, those whose share would round to nothing are *rare*. It would
    be arbitrary to say which of them get a row. So they share one quota, with a row each at most,
    and greedy decides.
    """
    sizes, included, allowed = _amounts(labels, include, exclude)
    one_each = np.maximum(included, np.minimum(allowed, 1))
    if one_each.sum() <= k:
        return (replace(labels, quotas=apportion(k, sizes, one_each, allowed, seed)),)
    is_rare = 2 * k * sizes < sizes.sum()
    most = np.where(is_rare, one_each, allowed)
    merged = np.where(is_rare, len(sizes), np.arange(len(sizes)))
    sizes, least, room = (np.bincount(merged, x).astype(np.int64) for x in (sizes, included, most))
    quotas = apportion(k, sizes, least, room, seed)
    return Groups(Resident(merged[labels.numbers.host]), quotas), replace(labels, quotas=most)


def shared_out(groups: Groups, total: int, include: Ints, exclude: Ints, seed: int) -> Groups:
    """Return the same groups, with quotas that add up to `total`, or to what `include` takes."""
    sizes, included, allowed = _amounts(groups, include, exclude)
    total = max(total, int(included.sum()))
    return replace(groups, quotas=apportion(total, sizes, included, allowed, seed))


def _amounts(groups: Groups, include: Ints, exclude: Ints) -> tuple[Ints, Ints, Ints]:
    """Return how much each group has in all, in its included rows, and in those not excluded."""
    empty = replace(groups, quotas=np.zeros_like(groups.quotas))
    sizes, included, excluded = (
        -empty.after(rows).quotas
        for rows in (np.arange(len(groups.numbers.host)), include, exclude)
    )
    return sizes, included, sizes - excluded


def apportion(total: int, sizes: Ints, least: Ints, most: Ints, seed: int) -> Ints:
    """Share `total` out in proportion to `sizes`, by largest remainders, and within bounds.

    Equal remainders go by lot, since groups are often numbered in an order that means something.

    >>> sizes = np.array([55, 44, 1])
    >>> apportion(10, sizes, np.ones(3, int), sizes, seed=0).tolist()
    [5, 4, 1]
    """
    whole = max(int(sizes.sum()), 1)
    # In Python's integers, since the products of two counts of tokens may not fit in 64 bits.
    shares = total * sizes.astype(object)
    quotas = (shares // whole).astype(np.int64).clip(least, most)
    # One at a time, give to the group that is furthest below its share, or take from the one above.
    step, bounds = (1, most) if quotas.sum() < total else (-1, least)
    excess = (step * (quotas.astype(object) * whole - shares)).tolist()
    lots = position_hashes(np.arange(len(sizes)), seed, "remainders").tolist()
    heap = sorted((excess[at], lots[at], at) for at in np.flatnonzero(quotas != bounds).tolist())
    for _ in range(abs(total - int(quotas.sum()))):
        own, lot, group = heapq.heappop(heap)
        quotas[group] += step
        if quotas[group] != bounds[group]:
            heapq.heappush(heap, (own + whole, lot, group))
    return np.asarray(quotas)
