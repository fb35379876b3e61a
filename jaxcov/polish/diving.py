"""A Lagrangian heuristic for set cover, after Caprara, Fischetti and Toth (1999).

Good prices say which elements are hard to cover, so greedy does far better by reduced costs than by
costs. Several runs of it, at slightly different prices, make a *stage*. The sets on which most of
them agree are then fixed, and the next stage prices and covers what those leave.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from jaxcov.common.arrays import Floats, Ints
from jaxcov.polish.covering import Covering
from jaxcov.polish.subgradient import Effort, optimise_prices, top_rows
from jaxcov.sets.batch import Batch

# The dive keeps so many of each class's best sets, and as many again of the best overall.
_SETS_PER_CLASS = 3
# The runs of greedy in a stage, and the relative spread of their prices.
_RUNS, _NOISE = 8, 0.04
_MOST_STAGES = 10
# Each pick of a stage looks at all the entries, and has a fixed cost of so many more. The stages
# may come to so many in all.
_PICK_COST, _MOST_WORK = 1 << 11, 1 << 27


def dive(
    whole: Covering, prices: Floats, cost: float, picks: int, effort: Effort, seed: int
) -> Iterator[Ints]:
    """Yield the rows of ever more covers, for as long as one could cost less than any before.

    Args:
        cost: The cost of a known cover, which has so many `picks`.
        effort: The rules for tuning the prices at each stage.
    """
    random = np.random.Generator(np.random.PCG64([seed, 4]))
    reduced_costs = whole.matrix @ prices - whole.costs
    count = _SETS_PER_CLASS + int(whole.needs.max()) - 1
    kept = np.union1d(
        whole.best_holders(reduced_costs, count), top_rows(reduced_costs, count * len(prices))
    )
    core = replace(whole, matrix=whole.matrix[kept], costs=whole.costs[kept])
    stages = min(_MOST_WORK // (picks * (core.matrix.nnz + _PICK_COST)), _MOST_STAGES)
    fixed, prices = kept[:0], prices.copy()
    for stages_left in range(stages, 0, -1):
        rows, classes, rest = _left_by(core, fixed)
        if not len(classes):
            return
        cost_left = cost - core.costs[fixed].sum()
        prices[classes], relaxed = optimise_prices(rest, prices[classes], -cost_left, effort)
        if relaxed.bound + cost_left <= effort.close_enough:
            return
        noise = 1 + _NOISE * random.standard_normal((len(classes), _RUNS))
        runs = _greedy_runs(rest, prices[classes, None] * noise)
        covers = [_pruned(core, np.append(fixed, rows[each])) for each in runs]
        covers.sort(key=lambda each: core.costs[each].sum())
        yield from (kept[each] for each in covers)
        cost = min(cost, core.costs[covers[0]].sum())
        votes, free = np.bincount(np.concatenate(covers)), np.setdiff1d(covers[0], fixed)
        free = free[np.argsort(-votes[free], kind="stable")]
        fixed = np.append(fixed, free[: -(-len(free) // stages_left)])


def _left_by(problem: Covering, fixed: Ints) -> tuple[Ints, Ints, Covering]:
    """Return the problem that some rows leave, after the rows and the classes that are in it."""
    unmet = problem.needs - problem.matrix[fixed].sum(axis=0)
    classes = np.flatnonzero(unmet > 0)
    if unmet[classes] @ problem.scales[classes] <= problem.spare:
        classes = classes[:0]
    matrix = problem.matrix[:, classes]
    rows = np.setdiff1d(np.flatnonzero(np.diff(matrix.indptr)), fixed)
    parts = matrix[rows], problem.costs[rows], unmet[classes], problem.scales[classes]
    return rows, classes, Covering(*parts, problem.spare)


def _greedy_runs(problem: Covering, prices: Floats) -> list[Ints]:
    """Cover greedily by reduced costs, once for each column of `prices` ([classes, runs])."""
    matrix, runs = problem.matrix, prices.shape[1]
    members = Batch(matrix.indptr.astype(np.int64), matrix.indices)
    unmet = problem.needs[:, None].repeat(runs, axis=1)
    is_taken = np.zeros((len(members), runs), np.bool_)
    while len(live := np.flatnonzero(problem.scales @ unmet > problem.spare)):
        is_open = unmet > 0
        gains = matrix @ (is_open * problem.scales[:, None])
        net_costs = problem.costs[:, None] - matrix @ (is_open * prices)
        # The larger a set, the more a bargain counts, and the less an excess does.
        scores = np.where(net_costs > 0, net_costs / np.maximum(gains, 1), net_costs * gains)
        scores[is_taken | (gains == 0)] = np.inf
        picks = scores.argmin(axis=0)[live]
        is_taken[picks, live] = True
        held = members.gather(matrix.indices, picks), live.repeat(members.sizes[picks])
        unmet[held] = np.maximum(unmet[held] - 1, 0)
    return list(map(np.flatnonzero, is_taken.T))


def _pruned(problem: Covering, rows: Ints) -> Ints:
    """Return a cover without the sets that it does not need, of which the dearest go first."""
    matrix, scales = problem.matrix[rows], problem.scales
    surplus = matrix.sum(axis=0) - problem.needs
    spare = problem.spare + scales @ np.minimum(surplus, 0)
    doubtful = np.flatnonzero(matrix @ (scales * (surplus <= 0)) <= spare)
    dropped = []
    for at in doubtful[np.argsort(-problem.costs[rows[doubtful]], kind="stable")].tolist():
        classes = matrix.indices[matrix.indptr[at] : matrix.indptr[at + 1]]
        if (lost := scales[classes] @ (surplus[classes] <= 0)) <= spare:
            surplus[classes] -= 1
            spare -= lost
            dropped.append(at)
    return np.delete(rows, dropped)
