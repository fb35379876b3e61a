"""Dominance: finding the sets that another set can replace in any answer, at no loss."""

import numpy as np

from jaxcov.common.arrays import Mask
from jaxcov.engine.problem.limits import Limits
from jaxcov.polish.core import Core
from jaxcov.sets.distinct import mix

# Dominance only shrinks the MIP, so its time and memory are capped: the pairs of sets to screen,
# the pairs to compare in full in one round, and the number of those rounds.
_MOST_PAIRS = 1 << 22
_PAIRS_AT_ONCE = 1 << 12
_MOST_ROUNDS = 64


def find_dominated(core: Core, limits: Limits) -> Mask:
    """Mark the core's sets that lie within another set of their group that costs no more.

    Of equal sets, the first is not marked. The work is capped, so some dominated sets may be
    missed. None is marked under multicover, where an answer may want both sets.
    """
    is_dominated = np.zeros(len(core.positions), np.bool_)
    sets, holders = core.sets, core.holders
    if core.demands.max(initial=0) > 1 or not sets.sizes.all():
        return is_dominated
    # A set that contains another holds that one's rarest class.
    members, starts = sets.keys.view(np.int64), sets.offsets[:-1]
    rarest = np.minimum.reduceat(holders.sizes.take(members) << 32 | members, starts) & (2**32 - 1)
    rows = np.argsort(holders.sizes[rarest])
    rows = rows[holders.sizes[rarest[rows]].cumsum() <= _MOST_PAIRS]
    inner = rows.repeat(holders.sizes[rarest[rows]])
    outer = holders.gather(holders.keys.view(np.int64), rarest[rows])

    costs = limits.costs_at(core.positions)
    costs = np.ones(len(core.positions)) if costs is None else costs
    standing = np.lexsort((core.positions, costs, -sets.sizes)).argsort()
    # A 64-bit Bloom filter of each set's classes rejects pairs before they are compared in full.
    signatures = np.bitwise_or.reduceat(np.uint64(1) << (mix(sets.keys) >> 58), starts)
    may_contain = (standing[outer] < standing[inner]) & (costs[outer] <= costs[inner])
    may_contain &= signatures[inner] & ~signatures[outer] == 0
    if limits.groups is not None:
        numbers = limits.groups.of(core.positions)
        may_contain &= numbers[inner] == numbers[outer]
    inner, outer = inner[may_contain], outer[may_contain]
    step = max(1, min(_PAIRS_AT_ONCE, _MOST_PAIRS // int(sets.sizes.max())))
    for start in range(0, min(len(inner), _MOST_ROUNDS * step), step):
        small, large = inner[start : start + step], outer[start : start + step]
        shared = core.matrix[small].multiply(core.matrix[large]).sum(axis=1)
        is_dominated[small[shared == sets.sizes[small]]] = True
    return is_dominated
