"""From the caller's terms to the `Problem` that a method solves, and from its picks back again."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcov.arrays import Floats, Ints, Keys
from jaxcov.engine.device.lookup import Lookup
from jaxcov.engine.device.windows import Resident
from jaxcov.engine.memory import Memory
from jaxcov.engine.problem.limits import Limits
from jaxcov.engine.problem.objective import Objective
from jaxcov.engine.problem.problem import Problem
from jaxcov.engine.scan.scanner import Scanner
from jaxcov.engine.select.run import Run
from jaxcov.engine.select.strays import found_if_few
from jaxcov.engine.select.totals import coverable, unit_exponent
from jaxcov.errors import warn
from jaxcov.readers.values.per_element import Listed
from jaxcov.sets.reading import shown
from jaxcov.terms import Terms


def pose(terms: Terms, scanner: Scanner) -> Problem:
    """What the included sets and the covered elements leave to be solved."""
    memory = scanner.memory
    for name, listed in ("weights", terms.weights), ("covered", terms.covered):
        if listed is not None and len(listed.keys):
            _warn_of_strays(name, listed, Run(Problem(), scanner))
    unweighted = Objective(terms.multicover, _demands(terms, terms.covered.keys[:0], memory))
    stated, in_units, exponent = unweighted, unweighted, 0
    if terms.weights is not None:
        keys, weights = terms.weights.keys, terms.weights.amounts
        by_key = Lookup(keys, weights, 1.0, memory)
        if (weights % 1).any() or weights.max(initial=0) >= 2**31:
            allowed = replace(unweighted, excluded=Resident(np.sort(terms.exclude)))
            exponent = unit_exponent(Run(Problem(allowed), scanner), by_key)
        units = _in_units(np.append(weights, 1.0), exponent)
        stated = replace(unweighted, weights=by_key)
        in_units = replace(unweighted, weights=Lookup(keys, units[:-1], int(units[-1]), memory))

    forcing = Run(Problem(in_units), scanner)
    included = list(forcing.fetch(terms.include))
    included_gains = forcing.count(terms.include, held=included)[0].tolist()
    held = np.concatenate([terms.covered.keys[:0], *(sets.batch.keys for sets in included)])
    objective = replace(
        in_units,
        demands=_demands(terms, held, memory) if len(held) else in_units.demands,
        excluded=Resident(np.union1d(terms.include, terms.exclude)),
    )
    # Greedy finds the end of all gain by itself, so a full cover needs no count.
    total = math.inf if terms.target in (None, 1) else coverable(Run(Problem(objective), scanner))
    limits = Limits(
        k=None if terms.k is None else terms.k - len(terms.include),
        costs=None if terms.costs is None else Resident(terms.costs),
        exact_budget=terms.budget_left,
        goal=_goal(terms.target, sum(included_gains), total),
        groups=terms.groups and terms.groups.after(terms.include),
    )
    return Problem(objective, limits, stated, exponent, tuple(included_gains), total)


def stated_gains(
    problem: Problem, scanner: Scanner, chosen: Ints, gains: Sequence[int]
) -> tuple[NDArray[Any], int]:
    """The gains of all `chosen` sets in the caller's weights, and how many elements they cover.

    Args:
        gains: Those of the sets that were not included, in units.
    """
    stated = problem.stated
    all_gains: NDArray[Any] = np.array([*problem.included_gains, *gains], np.int64)
    if stated.counts_elements:
        return all_gains, int(all_gains.sum())
    run = Run(Problem(Objective(demands=stated.demands)), scanner)
    if stated.weights is not None:
        all_gains = run.count(chosen, objective=stated)[0].astype(np.float64)
    return all_gains, int(run.count(chosen)[0].sum())


def _warn_of_strays(name: str, listed: Listed, run: Run) -> None:
    if listed.values is not None and (is_found := found_if_few(run, listed.keys)) is not None:
        example = shown(listed.values[int(is_found.argmin())].as_py())
        warn(
            f"{np.count_nonzero(~is_found):,} of the {len(is_found):,} elements in {name} are in "
            f"no set, such as {example}; look for another case or spelling, swapped columns, or "
            "several elements on one line, or else leave them out"
        )


def _demands(terms: Terms, held: Keys, memory: Memory) -> Lookup | None:
    """Covered elements have no demand. Each time that an element is `held` meets one of its own."""
    if not len(terms.covered.keys) and not len(held):
        return None
    times = np.ones(len(held), np.int64)
    if terms.multicover > 1:
        held, times = np.unique(held, return_counts=True)
    demands = np.append(np.zeros_like(terms.covered.keys, np.int64), terms.multicover - times).clip(
        0
    )
    narrow = demands.astype(np.min_scalar_type(terms.multicover))
    return Lookup(np.append(terms.covered.keys, held), narrow, terms.multicover, memory)


def _goal(target: float | None, included: int, total: float) -> float | None:
    """How many units are still needed to reach the target, of a `total` that is left to earn."""
    if target is None:
        return None
    if target == 1:
        return math.inf
    # 0.07 · 100 comes to a hair above 7.
    return math.ceil(target * (1 - 1e-13) * (included + total)) - included


def _in_units(weights: Floats, exponent: int) -> Ints:
    with np.errstate(over="ignore"):
        scaled = np.ceil(np.ldexp(weights, -exponent))
    # Only the weight of an element that is in no set can be too large.
    return np.clip(scaled, weights > 0, 2.0**62).astype(np.int64)
