"""The next best answers, by solving again with each one that is known ruled out.

An answer is a choice that jaxcov could return. For the most coverage, each of its sets adds
something in some order, and no set that would add more fits. A cover has no redundant set.
"""

import math
import time
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from jaxcov.arrays import Ints
from jaxcov.methods.greedy import greedy
from jaxcov.polish.core import Core
from jaxcov.polish.exact import Best, survivors
from jaxcov.polish.least_cost import LeastCost
from jaxcov.polish.program import Program
from jaxcov.polish.reduction import Reduction


def next_best(reduction: Reduction, best: Best, count: int, deadline: float) -> list[list[int]]:
    """The picks of up to `count` other answers, best first, each in an order in which all gain."""
    if not count or not best.picks or time.monotonic() > deadline:
        return []
    reduction.tightened(best.score, deadline)
    aim, found = reduction.aim, list[tuple[float, list[int]]]()
    # Most often the answers that are wanted differ from the best by less than one of its sets.
    rows = reduction.core.rows_of(reduction.picks)
    one_set = reduction.core.losses(rows).min() if len(rows) else 0
    if isinstance(aim, LeastCost):
        one_set = aim.costs_at(np.array(best.picks)).max()
    for least in best.score - one_set, -math.inf:
        core, outside = survivors(reduction, best.picks, least)
        more = list(islice(_answers(reduction, core, best, deadline), count))
        found = more if len(more) >= len(found) and time.monotonic() < deadline else found or more
        if time.monotonic() > deadline or (len(found) == count and found[-1][0] >= outside):
            break
    return [picks for _, picks in sorted(found, key=lambda answer: -answer[0])]


def _answers(
    reduction: Reduction, core: Core, best: Best, deadline: float
) -> Iterator[tuple[float, list[int]]]:
    aim = reduction.aim
    is_cover = isinstance(aim, LeastCost)
    program = Program(core, aim, np.arange(len(core.positions)), best.score)
    program.rule_out(core.rows_of(best.picks), with_supersets=is_cover)
    is_finished = True
    while is_finished:
        rows, _, is_finished = program.solve(deadline)
        if rows is None or not len(rows):
            return
        if isinstance(aim, LeastCost):
            rows = _irredundant(core, rows, aim.goal)
        order, stuck = _in_gaining_order(core, rows)
        if is_finished:
            program.rule_out(stuck if len(stuck) else rows, is_cover or len(stuck) > 0)
        picks = core.positions[order].tolist()
        if not len(stuck) and (is_cover or _is_full(reduction, picks)):
            yield program.score(rows), picks


def _irredundant(core: Core, rows: Ints, goal: float) -> Ints:
    """The solver has no reason to leave out a set that is free."""
    for row in rows.tolist():
        if core.reaches(rows[rows != row], goal):
            rows = rows[rows != row]
    return rows


def _in_gaining_order(core: Core, rows: Ints) -> tuple[list[int], Ints]:
    """Put last, again and again, the set that adds the least but something.

    Returns:
        The order, and the sets that were left once none of them added anything to the others.
    """
    order: list[int] = []
    rows = rows[core.positions[rows].argsort()[::-1]]
    while len(rows) and (losses := core.losses(rows)).any():
        last = int(np.where(losses > 0, losses, np.inf).argmin())
        order.insert(0, int(rows[last]))
        rows = np.delete(rows, last)
    return order, rows


def _is_full(reduction: Reduction, picks: Sequence[int]) -> bool:
    limits = reduction.aim.limits
    return len(picks) == limits.k or len(greedy(reduction.run, limits, start=picks).picks) == len(
        picks
    )
