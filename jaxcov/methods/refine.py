"""`Mach`'s refinement: greedy on a sample that is sized by the passes' estimate of the optimum.

Throughout, `sample_size` is the paper's λ.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from jaxcov.common.tuning import TUNING
from jaxcov.engine.device.sampling import Hash, sample_at
from jaxcov.engine.greedy.search import GreedySearch
from jaxcov.engine.memory import hand_back
from jaxcov.engine.passes.thresholds import Guess
from jaxcov.engine.problem.knapsack import floor_bound
from jaxcov.engine.runs.run import Run
from jaxcov.methods.base import Selection, best_of, exact_gains_of
from jaxcov.methods.greedy import greedy
from jaxcov.methods.leftover_gains import count_with_prospects

# A sample of so many keys takes some tens of MiB, which is not worth writing the data to disk for.
_SMALL_SAMPLE_KEYS = 1 << 20
# A sample on which greedy runs out of gains is followed by one this many times as dense.
_RATE_GROWTH = 8
# From this rate up, a sample saves little, and its picks would have to be counted again.
_HIGHEST_RATE = 1 / 3
# The standard errors by which a sample is taken to understate coverage, at most.
_STANDARD_ERRORS = 6


def saves_space(run: Run, sample_size: float, universe_size: int | None) -> bool:
    """Return whether refinement's sample is smaller than the coverage could be."""
    most = min(int(run.largest.values.sum()), run.universe.span, universe_size or math.inf)
    return TUNING.oversampling * sample_size < most


def large_sample_keys(sample_size: float) -> float:
    """Return the fewest keys in refinement's sample, or 0 if so few take little memory."""
    keys = TUNING.oversampling * sample_size / 2
    return keys if keys > _SMALL_SAMPLE_KEYS else 0


def first_scan_sample_size(sample_size: float) -> float:
    """Return the λ at which the first scan samples, so that its sample can serve refinement too.

    That sample falls short if one set covers much of the optimum.
    """
    return max(sample_size, TUNING.first_scan_sample_floor)


def refining_rate(run: Run, sample_size: float, estimate: float) -> float:
    """Return the rate at which refinement samples, given an `estimate` of the optimum."""
    # Greedy on everything counts exactly as it goes, so where its state fits it is the faster.
    if estimate <= run.memory.block_entries:
        return 1.0
    aim = max(TUNING.oversampling * sample_size, TUNING.sample_floor) / estimate
    enough = max(TUNING.oversampling * sample_size / 2, TUNING.sample_floor) / estimate
    first_scan_rate = first_scan_sample_size(sample_size) / max(1, run.largest.max // 2)
    rate = min(aim, max(enough, first_scan_rate))
    return rate if rate < _HIGHEST_RATE else 1.0


def sampled_greedy(
    run: Run, hashed_by: Hash | None, rate: float, start: Sequence[int] = ()
) -> Selection:
    """Run greedy on a sample, and on denser ones if no set gains before there are k picks."""
    while True:
        search = GreedySearch(run, run.problem.limits, sample_at(hashed_by, [rate]), start)
        search.run()
        if len(search.picks) == run.k or rate == 1:
            break
        start, rate = search.picks, min(1.0, rate * _RATE_GROWTH)
    return Selection(
        search.picks,
        gains=search.gains if rate == 1 and not start else None,
        exhausted=len(search.picks) < run.k,
        stored_elements=sum(search.gains),
    )


def refine_answer(run: Run, winner: Guess, hashed_by: Hash | None, sample_size: float) -> Selection:
    """Return the better of greedy's answer and the winning guess's, by exact count.

    The result is never worse than the published algorithm's, so its guarantee still holds.
    """
    published = Selection(winner.picks, exact_gains_of(winner))
    estimate = winner.covered / winner.rate
    rate = refining_rate(run, sample_size, max(estimate, run.largest.max))
    if rate == 1:
        run.first_scan().release_samples()
        # What the passes have freed is in other threads' heaps, where greedy cannot reuse it.
        hand_back(run.first_scan().nbytes)
        own = greedy(run, run.problem.limits)
        # Exact greedy meets the guarantee by itself, so a plainly worse answer need not be counted.
        if _most_coverage_of(winner) < sum(own.gains or ()):
            return own
    else:
        own = sampled_greedy(run, hashed_by, rate)
        gains, left = count_with_prospects(run, own.picks, published.picks)
        published = replace(published, gains=gains[1])
        # The optimum adds no more to an answer than the k highest gains that are left.
        bound = sum(gains[0]) + floor_bound(left.bound_within(run.k))
        own = replace(own, gains=gains[0], upper_bound=bound, leaves_gain=bool(left.gains.any()))
    best = best_of(run, [own, published])
    if len(best.picks) < run.k and not best.exhausted:
        best = sampled_greedy(run, hashed_by, rate, start=best.picks)
    return replace(best, upper_bound=own.upper_bound, stored_elements=own.stored_elements)


def _most_coverage_of(guess: Guess) -> float:
    """Return a generous upper confidence limit on a guess's true coverage, from its sample."""
    most_sampled = guess.covered + _STANDARD_ERRORS * math.sqrt(guess.covered) + _STANDARD_ERRORS**2
    return most_sampled / guess.rate
