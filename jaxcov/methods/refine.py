"""From a good answer to greedy's quality: greedy again, on a sample of the right size."""

import math
from collections.abc import Sequence
from dataclasses import replace

from jaxcov.engine.greedy import GreedySearch
from jaxcov.engine.run import Run
from jaxcov.engine.sampling import Hash, sample_at
from jaxcov.methods.base import Selection, best_of

# The sample aims to keep this many times λ elements of the optimum, and never fewer than the floor,
# below which it would be noisy and save nothing.
OVERSAMPLING = 16
SAMPLE_FLOOR = 1 << 17
_DENSER = 8


def refining_rate(budget: float, estimate: float) -> float:
    """A power of two, because those are the rates that the survey has ceilings for."""
    wanted = max(OVERSAMPLING * budget, SAMPLE_FLOOR) / estimate
    return 1.0 if wanted >= 1 else 2.0 ** math.ceil(math.log2(wanted))


def sampled_greedy(
    run: Run, hashed_by: Hash | None, rate: float, start: Sequence[int] = ()
) -> Selection:
    """Greedy on a sample, and on denser ones if it runs dry before there are k picks."""
    while True:
        search = GreedySearch(run, sample_at(hashed_by, [rate]), start)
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
    greedy = sampled_greedy(run, hashed_by, rate)
    best = best_of(run, [greedy, published])
    if len(best.picks) < run.k and not best.exhausted:
        best = sampled_greedy(run, hashed_by, rate, start=best.picks)
    return replace(best, stored_elements=greedy.stored_elements)
