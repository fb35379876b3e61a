"""From a good answer to greedy's quality: greedy again, on a sample of the right size."""

import math
from collections.abc import Sequence
from dataclasses import replace

from jaxcov.engine.device.sampling import Hash, sample_at
from jaxcov.engine.select.greedy import GreedySearch
from jaxcov.engine.select.prospects import count_with_prospects
from jaxcov.engine.select.run import Run
from jaxcov.methods.base import Selection, best_of
from jaxcov.methods.greedy import greedy, with_prospects

# The sample aims to keep this many times λ elements of the optimum, and never fewer than the floor,
# below which it would be noisy and save nothing.
OVERSAMPLING = 16
SAMPLE_FLOOR = 1 << 16
_DENSER = 8


def saves_space(run: Run, sample_size: float, universe_size: int | None) -> bool:
    """Whether refinement's sample is smaller than the coverage could be."""
    most = min(int(run.largest.values.sum()), run.universe.span, universe_size or math.inf)
    return OVERSAMPLING * sample_size < most


def first_scan_sample_size(sample_size: float) -> float:
    """A λ that also serves refinement, unless one set covers much of the optimum."""
    return max(sample_size, SAMPLE_FLOOR / 8)


def refining_rate(run: Run, sample_size: float, estimate: float) -> float:
    """The rate at which to sample, given an `estimate` of the optimum."""
    # Greedy on everything counts exactly as it goes, so where its state fits it is the faster.
    if estimate <= run.memory.block_entries:
        return 1.0
    aim = max(OVERSAMPLING * sample_size, SAMPLE_FLOOR) / estimate
    enough = max(OVERSAMPLING * sample_size / 2, SAMPLE_FLOOR) / estimate
    first_scan_rate = first_scan_sample_size(sample_size) / max(1, run.largest.max // 2)
    return min(1.0, aim, max(enough, first_scan_rate))


def sampled_greedy(
    run: Run, hashed_by: Hash | None, rate: float, start: Sequence[int] = ()
) -> Selection:
    """Greedy on a sample, and on denser ones if it runs dry before there are k picks."""
    while True:
        search = GreedySearch(run, run.problem.limits, sample_at(hashed_by, [rate]), start)
        search.run()
        if len(search.picks) == run.k or rate == 1:
            break
        start, rate = search.picks, min(1.0, rate * _DENSER)
    return Selection(
        search.picks,
        gains=search.gains if rate == 1 and not start else None,
        exhausted=len(search.picks) < run.k,
        stored_elements=sum(search.gains),
    )


def refined(run: Run, published: Selection, hashed_by: Hash | None, rate: float) -> Selection:
    """The better of greedy's answer and the published one, which keeps the guarantee standing."""
    if rate == 1:
        # Counted first, because greedy may let go of the sets that the first scan kept.
        published = best_of(run, [published])
        own = greedy(run, run.problem.limits)
    else:
        own = sampled_greedy(run, hashed_by, rate)
        gains, left = count_with_prospects(run, own.picks, published.picks)
        published = replace(published, gains=gains[1])
        own = with_prospects(replace(own, gains=gains[0]), left, run.k)
    best = best_of(run, [own, published])
    if len(best.picks) < run.k and not best.exhausted:
        best = sampled_greedy(run, hashed_by, rate, start=best.picks)
    return replace(best, upper_bound=own.upper_bound, stored_elements=own.stored_elements)
