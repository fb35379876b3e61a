"""The caller's terms: checking them, posing the problem that remains, and settling the account."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcov import arguments
from jaxcov.arrays import Floats, Ints, Keys
from jaxcov.engine.device.lookup import Lookup
from jaxcov.engine.device.windows import Resident
from jaxcov.engine.problem.limits import Limits, with_tolerance
from jaxcov.engine.problem.view import View
from jaxcov.engine.problem.worth import Credit, Worth
from jaxcov.engine.select.run import Run
from jaxcov.engine.select.totals import coverable, unit_exponent
from jaxcov.readers.values import read_costs
from jaxcov.sets.source import Sets


@dataclass(frozen=True, eq=False)
class Terms:
    """The arguments of `max_coverage` that say what is to be optimised, checked."""

    k: int | None
    budget: float | None
    target: float | None
    multicover: int
    weights: tuple[Keys, Floats] | None
    covered: Keys
    costs: Floats | None
    include: Ints
    exclude: Ints

    def __post_init__(self) -> None:
        if len(both := np.intersect1d(self.include, self.exclude)):
            raise ValueError(f"set {both[0]} is in both include and exclude")
        if self.k is not None and len(self.include) > self.k:
            raise ValueError(f"include has {len(self.include):,} sets, but k is {self.k:,}")
        if self.spare_cost < 0:
            raise ValueError(
                f"the sets in include cost {self.cost_of(self.include):g}, "
                f"but the budget is {self.budget:g}"
            )

    @property
    def spare_cost(self) -> float:
        """What the included sets leave of the budget."""
        if self.budget is None:
            return math.inf
        return with_tolerance(self.budget) - (self.cost_of(self.include) or 0.0)

    def cost_of(self, positions: Ints) -> float | None:
        return None if self.costs is None else math.fsum(self.costs[positions])


def check_limits(k: Any, costs: Any, budget: Any, target: Any) -> tuple[Any, Any, Any]:
    """k, the budget and the target, each of which may be None."""
    if k is None and budget is None and target is None:
        raise TypeError("max_coverage needs k, a budget or a target")
    if budget is not None and costs is None:
        raise ValueError("a budget needs costs; to limit the number of sets, use k")
    if costs is not None and budget is None and target is None:
        raise ValueError("costs would have no effect without a budget or a target")
    if budget is not None and not 0 <= arguments.real("budget", budget, above=-math.inf) <= 1e150:
        raise ValueError(f"budget must be from 0 to 1e+150, not {budget}")
    if target is not None and arguments.real("target", target, above=0) > 1:
        raise ValueError(
            f"target is a fraction of all that can be covered, at most 1, not {target}"
        )
    return (
        None if k is None else arguments.integer("k", k, 1),
        None if budget is None else float(budget),
        None if target is None else float(target),
    )


def about_sets(sets: Sets, costs: Any, include: Any, exclude: Any) -> tuple[Any, Ints, Ints]:
    return (
        None if costs is None else read_costs(costs, sets),
        arguments.positions("include", include, len(sets)),
        arguments.positions("exclude", exclude, len(sets)),
    )


class Problem:
    """Sets a run to what the included sets and the covered elements leave.

    The engine counts weight in whole units of 2^exponent, rounded up. Sums of those are exact, so
    picks do not depend on the order of adding, and a bound in units is a bound in weight.
    """

    def __init__(self, run: Run, terms: Terms) -> None:
        self._run, self._terms = run, terms
        self._base = View(earning=self._without(terms.covered))
        self._exponent, self._weights, units = 0, None, None
        run.pose(self._base, Worth(), Limits(terms.k))
        if terms.weights is not None:
            keys, weights = terms.weights
            self._weights = Lookup(keys, weights, 1.0, run.budget)
            if (weights % 1).any() or weights.max(initial=0) >= 2**31:
                self._exponent = unit_exponent(run, self._weights)
            whole = self._in_units(np.append(weights, 1.0))
            units = Lookup(keys, whole[:-1], int(whole[-1]), run.budget)

        run.pose(self._base, Worth(terms.multicover, units), Limits(terms.k))
        included = list(run.fetch(terms.include))
        self._included_gains = run.count(terms.include, held=included)[0]
        used = np.concatenate([np.empty(0, np.uint64), *(sets.batch.keys for sets in included)])
        credit = None
        if terms.multicover > 1:
            credit = Credit(terms.multicover, run.budget)
            used = used[credit.spend(used)]
        earning = self._without(np.append(terms.covered, used)) if len(used) else self._base.earning
        run.fixed_bytes = sum(each.nbytes for each in (earning, units, self._weights) if each)

        view = View(Resident(np.union1d(terms.include, terms.exclude)), earning, units)
        k = None if terms.k is None else terms.k - len(terms.include)
        costs = None if terms.costs is None else Resident(terms.costs)
        worth = Worth(terms.multicover, units, credit)
        run.pose(view, worth, Limits(k))
        run.pose(view, worth, Limits(k, costs, terms.spare_cost, self._goal()))

    def account(
        self, picks: Sequence[int], earned: Sequence[int]
    ) -> tuple[Ints, NDArray[Any], int]:
        """All the chosen sets, their gains in the caller's weights, and the elements covered."""
        indices = np.append(self._terms.include, np.array(picks, np.int64))
        gains: NDArray[Any] = np.append(self._included_gains, np.array(earned, np.int64))
        if self._run.worth.is_plain:
            return indices, gains, int(gains.sum())
        if self._weights is not None:
            self._run.pose(self._base, Worth(self._terms.multicover, self._weights), Limits(None))
            gains = self._run.count(indices)[0].astype(np.float64)
        self._run.pose(self._base, Worth(), Limits(None))
        return indices, gains, int(self._run.count(indices)[0].sum())

    def in_weight(self, bound: float) -> float:
        """A bound on the remaining problem, in units, as a bound on the whole one."""
        total = int(bound) + _total(self._included_gains)
        return total if self._weights is None else math.ldexp(total, self._exponent)

    def _goal(self) -> float | None:
        if self._terms.target in (None, 1):
            # Greedy finds the end of all gain by itself, with no need to count it first.
            return self._terms.target and math.inf
        included = _total(self._included_gains)
        # 0.07 · 100 comes to a hair above 7.
        share = (self._terms.target or 1) * (1 - 1e-13)
        return math.ceil(share * (included + coverable(self._run))) - included

    def _without(self, keys: Keys) -> Lookup | None:
        values = np.zeros(len(keys), np.bool_)
        return Lookup(keys, values, True, self._run.budget) if len(keys) else None

    def _in_units(self, weights: Floats) -> Ints:
        with np.errstate(over="ignore"):
            scaled = np.ceil(np.ldexp(weights, -self._exponent))
        # Only the weight of an element that is in no set can be too large.
        return np.clip(scaled, weights > 0, 2.0**62).astype(np.int64)


def _total(gains: Sequence[int] | Ints) -> int:
    """In Python's integers, since the sum of several sets' gains may not fit in 64 bits."""
    return sum(map(int, gains))
