"""Translating the caller's terms into the engine's `Problem`, and its gains back again.

The engine counts in whole *units* of weight, and knows nothing of included sets, which are dealt
with here. *Stated* figures are those in the caller's own weights.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Floats, Ints, Keys
from jaxcov.engine.device.lookup import Lookup
from jaxcov.engine.device.windows import Resident
from jaxcov.engine.memory import Memory
from jaxcov.engine.problem.limits import Limits
from jaxcov.engine.problem.objective import Objective
from jaxcov.engine.problem.problem import Problem
from jaxcov.engine.runs.run import Run
from jaxcov.engine.scan.scanner import Scanner
from jaxcov.errors import warn
from jaxcov.sets.summary import format_value
from jaxcov.solving.element_terms import ElementTerms, Valued
from jaxcov.solving.listed_elements import found_if_few
from jaxcov.solving.terms import Terms
from jaxcov.solving.unit import unit_exponent


def warn_of_unknown_elements(elements: ElementTerms, scanner: Scanner) -> None:
    """Warn if few of the elements that the caller lists are in any set."""
    for name, listed in ("weights", elements.weights), ("covered", elements.covered):
        if listed is None or listed.values is None or not len(listed.keys):
            continue
        if (is_found := found_if_few(Run(Problem(), scanner), listed.keys)) is not None:
            example = format_value(listed.values[int(is_found.argmin())].as_py())
            warn(
                f"{np.count_nonzero(~is_found):,} of the {len(is_found):,} elements in {name} are "
                f"in no set, such as {example}; look for another case or spelling, swapped "
                "columns, or several elements on one line, or else leave them out"
            )


def pose(terms: Terms, valued: Valued) -> Problem:
    """Return the problem that is left once the included sets and covered elements are taken."""
    scanner, space, stated, covered = valued
    weights, exponent = stated.weights, 0
    if weights is None:
        weights = space.sizes
    elif not terms.elements.has_whole_weights:
        allowed = replace(stated, weights=None, excluded=Resident(np.sort(terms.exclude)))
        exponent = unit_exponent(Run(Problem(allowed), scanner), weights)
    if weights is not None and weights.values.dtype.kind == "f":
        weights = weights.with_values(_in_units(weights.values, exponent))

    objective = replace(stated, weights=weights)
    including = Run(Problem(objective), scanner)
    included = list(including.fetch(terms.include))
    included_gains = including.count(terms.include, held=included)[0].tolist()
    if any(sets.entries for sets in included):
        held = np.concatenate([sets.batch.keys for sets in included], dtype=np.uint64)
        demands = _demands(covered, held, terms.multicover, scanner.memory)
        objective = replace(objective, demands=demands)
    objective = replace(objective, excluded=Resident(np.union1d(terms.include, terms.exclude)))
    total = _total(terms.target, Run(Problem(objective, space=space), scanner))
    limits = Limits(
        k=None if terms.k is None else terms.k - len(terms.include),
        costs=None if terms.costs is None else Resident(terms.costs),
        exact_budget=terms.budget_left,
        goal=_goal(terms.target, sum(included_gains), total),
        groups=terms.groups and terms.groups.after(terms.include),
    )
    return Problem(objective, limits, stated, exponent, tuple(included_gains), total, space)


def stated_gains(run: Run, chosen: Ints, gains: Sequence[int]) -> tuple[NDArray[Any], int]:
    """Return the `chosen` sets' gains in the caller's weights, and how many elements they cover.

    Args:
        gains: The method's gains, in units, for the chosen sets that follow the included ones.
    """
    problem, stated = run.problem, run.problem.stated
    parts = [np.array(each, np.int64) for each in (problem.included_gains, gains)]
    all_gains: NDArray[Any] = np.concatenate(parts)
    if stated.counts_elements:
        return all_gains, int(all_gains.sum())
    plain = Problem(Objective(demands=stated.demands), space=problem.space)
    counting = Run(plain, run.scanner)
    if problem.unit_exponent:
        all_gains = _gains_in_weight(counting, chosen, stated, problem.unit_exponent)
    if stated.weights is not None:
        all_gains = all_gains.astype(np.float64)
    return all_gains, counting.elements_in(chosen)


def _gains_in_weight(run: Run, chosen: Ints, stated: Objective, exponent: int) -> Floats:
    """Recount the gains of the `chosen` sets with the weights as given, not rounded to units.

    Whole units and their fractions are added apart, so that the order of adding does not show.
    """
    assert stated.weights is not None
    weights = stated.weights.values
    # The fractions are not scaled, since that could take a tiny weight down to 0.
    units, fractions = (
        np.floor(_scaled(weights, exponent)),
        np.fmod(weights, max(np.ldexp(1.0, exponent), math.ulp(0))),
    )
    parts = (stated.weights.with_values(part) for part in (units.astype(np.int64), fractions))
    whole, rest = (run.count(chosen, objective=replace(stated, weights=part))[0] for part in parts)
    return np.asarray(np.ldexp(whole.astype(np.float64), exponent) + rest)


def _demands(covered: Keys, held: Keys, multicover: int, memory: Memory) -> Lookup:
    """Return how many more times each element can earn, after the included sets.

    Args:
        covered: The keys of the covered elements, which can earn nothing.
        held: The keys in the included sets, once for each set that holds them.
    """
    times = np.ones(len(held), np.int64)
    if multicover > 1:
        held, times = np.unique(held, return_counts=True)
    demands = np.append(np.zeros(len(covered), np.int64), multicover - times).clip(0)
    narrow = demands.astype(np.min_scalar_type(multicover))
    return Lookup(np.append(covered, held), narrow, multicover, memory)


def _total(target: float | None, run: Run) -> float:
    """Return what all the sets together earn, or infinity if that is neither needed nor known."""
    objective = run.problem.objective
    earns_all_once = objective.multicover == 1 and not len(objective.excluded.host)
    if earns_all_once and math.isfinite(total := run.problem.space.total(objective.weights)):
        return total
    # Greedy finds the end of all gain by itself, so a full cover needs no count.
    return math.inf if target in (None, 1) else run.coverable()


def _goal(target: float | None, included: int, total: float) -> float | None:
    """Return how many more units reach the target, where `total` are left after the `included`."""
    if target is None:
        return None
    if target == 1:
        return math.inf
    # 0.07 · 100 comes to a hair above 7.
    return math.ceil(target * (1 - 1e-13) * (included + total)) - included


def _in_units(weights: Floats, exponent: int) -> Ints:
    """Round weights up to whole units of 2^exponent; a positive weight is at least one."""
    return np.maximum(np.ceil(_scaled(weights, exponent)), weights > 0).astype(np.int64)


def _scaled(weights: Floats, exponent: int) -> Floats:
    # Only the weight of an element that can earn nothing may be too large.
    with np.errstate(over="ignore"):
        return np.asarray(np.minimum(np.ldexp(weights, -exponent), 2.0**62))
