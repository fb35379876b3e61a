"""From an answer to the engine's problem to a `Result` in the caller's terms."""

import time
from dataclasses import dataclass, field, replace

import numpy as np

from jaxcov.engine.select.run import Run
from jaxcov.inspection import Inspector
from jaxcov.methods.base import Method, Selection
from jaxcov.posing import stated_gains
from jaxcov.result import GuessStats, Result, Stats, StopReason
from jaxcov.sets.source import Sets
from jaxcov.terms import Terms


@dataclass(frozen=True)
class Clock:
    """When a call began."""

    wall: float = field(default_factory=time.perf_counter)
    cpu: float = field(default_factory=time.process_time)


def reported(
    answer: Selection, run: Run, sets: Sets, terms: Terms, method: Method, clock: Clock
) -> Result:
    others = (reported(each, run, sets, terms, method, clock) for each in answer.alternatives)
    alternatives = tuple(replace(each, guarantee=None) for each in others)
    problem, indices = run.problem, np.append(terms.include, np.array(answer.picks, np.int64))
    gains, count = stated_gains(problem, run.scanner, indices, answer.gains or ())
    picks, total = sets._picks(indices), gains.sum().item()
    is_optimal = answer.exhausted or sum(answer.gains or ()) >= answer.upper_bound
    return Result(
        indices=indices,
        ids=picks.ids,
        gains=gains,
        coverage=total,
        count=count,
        cost=terms.cost_of(indices),
        upper_bound=total if is_optimal else max(total, problem.stated_bound(answer.upper_bound)),
        guarantee=answer.guarantee,
        stop_reason=_stop_reason(answer, terms, len(indices), is_optimal),
        stats=_stats(run, method, answer, clock),
        lower_bound=_lower_bound(answer, terms, indices),
        alternatives=alternatives,
        _inspector=Inspector(sets._reopen, picks, problem.stated, count, run.memory),
    )


def _lower_bound(answer: Selection, terms: Terms, indices: np.ndarray) -> float | None:
    if answer.lower_bound is None:
        return None
    if terms.costs is None:
        return len(terms.include) + round(answer.lower_bound)
    # Sums of costs round differently by their order, which must not spoil a proof.
    if answer.on_target and answer.lower_bound >= (
        terms.cost_of(indices[len(terms.include) :]) or 0
    ):
        return terms.cost_of(indices)
    return (terms.cost_of(terms.include) or 0.0) + answer.lower_bound


def _stop_reason(answer: Selection, terms: Terms, chosen: int, is_optimal: bool) -> StopReason:
    if answer.on_target:
        return "target"
    if chosen == terms.k:
        return "k"
    if answer.exhausted:
        return "exhausted"
    if terms.budget is not None:
        return "budget"
    if terms.groups is not None:
        return "groups"
    return "exhausted" if is_optimal else "passes"


def _stats(run: Run, method: Method, answer: Selection, clock: Clock) -> Stats:
    guesses = (GuessStats(g.value, g.rate, len(g.picks), g.covered, g.fate) for g in answer.guesses)
    return Stats(
        scans=run.scanner.scans,
        entries_read=run.scanner.entries_read,
        passes=answer.passes,
        stored_elements=answer.stored_elements,
        state_bytes=run.state_bytes,
        guesses=tuple(guesses),
        bytes_returned=run.scanner.reader.bytes_returned if run.scanner.reader else 0,
        seed=run.seed,
        seconds=time.perf_counter() - clock.wall,
        cpu_seconds=time.process_time() - clock.cpu,
        method=answer.ran_instead or type(method).__name__,
    )
