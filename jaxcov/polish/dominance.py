"""Sets that another set can stand in for."""

import numpy as np

from jaxcov.common.arrays import Mask
from jaxcov.engine.problem.limits import Limits
from jaxcov.polish.core import Core
from jaxcov.sets.distinct import mix

_MOST_PAIRS = 1 << 22
_PAIRS_AT_ONCE = 1 << 12


def find_dominated(core: Core, limits: Limits) -> Mask:
    """Those within another set of their group that is no dearer. Of equal sets, the first stays.

    It looks only as far as is cheap, so some may be missed.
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
    signatures = np.bitwise_or.reduceat(np.uint64(1) << (mix(sets.keys) >> 58), starts)
    may_contain = (standing[outer] < standing[inner]) & (costs[outer] <= costs[inner])
    may_contain &= signatures[inner] & ~signatures[outer] == 0
    if limits.groups is not None:
        numbers = limits.groups.of(core.positions)
        may_contain &= numbers[inner] == numbers[outer]
    inner, outer = inner[may_contain], outer[may_contain]
    step = max(1, min(_PAIRS_AT_ONCE, _MOST_PAIRS // int(sets.sizes.max())))
    for start in range(0, min(len(inner), 64 * step), step):
        small, large = inner[start : start + step], outer[start : start + step]
        shared = core.matrix[small].multiply(core.matrix[large]).sum(axis=1)
        is_dominated[small[shared == sets.sizes[small]]] = True
    return is_dominated
