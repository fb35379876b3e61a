"""Counting an answer exactly, together with what the largest other sets would add to it.

Those leftover gains give an upper bound on the optimum.
"""

from collections.abc import Sequence

import numpy as np

from jaxcov.engine.problem.knapsack import Prospects
from jaxcov.engine.runs.run import Run

# The *runners-up* are the largest sets, this many times k of them.
_RUNNERS_UP = 2.5
# Sets that are not in memory go unmeasured if they are at most this many times the size of the
# runners-up. Beyond that, the bound would be so loose that a scan is worth its time.
_MOST_SLACK = 1.5


def count_with_prospects(run: Run, *answers: Sequence[int]) -> tuple[list[list[int]], Prospects]:
    """Count the answers' marginal gains, and bound what other sets would add to the first answer.

    It frees the first scan's samples.

    Returns:
        The gain of each pick of each answer, and the prospects of all sets after the first answer.
    """
    first, count = run.first_scan(), round(_RUNNERS_UP * run.k)
    lengths, unheld = first.longest.values, first.whole.outside.priority
    size = float(np.sort(lengths)[-count]) if len(lengths) >= count else 0.0
    size = max(size, unheld) if unheld <= _MOST_SLACK * size else size
    first.release_samples()
    *gains, left = run.count(*answers, others=first.longest.positions[lengths > size])
    return [each.tolist() for each in gains], Prospects(left, None, size)
