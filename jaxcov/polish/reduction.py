"""The core problem that `improve`, `certify` and `Exact` share, and its Lagrangian bound."""

import math
import time
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from jaxcov.common.arrays import Floats, among
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.lookup import Lookup
from jaxcov.engine.greedy.search import GreedySearch
from jaxcov.engine.pools.pool import Pool
from jaxcov.engine.pools.ranks import NOTHING
from jaxcov.engine.problem.limits import Limits
from jaxcov.engine.runs.run import Run
from jaxcov.methods.base import Selection
from jaxcov.polish.aims import Aim
from jaxcov.polish.core import MOST_SETS, Core, core_pool
from jaxcov.polish.pricing import Prices, price_all
from jaxcov.polish.ranking import Ranking, ScoredPicks
from jaxcov.polish.subgradient import Effort, RelaxedSolution, optimise_prices

# The most rounds of pricing. Each takes a scan unless the sets are in memory, where more are cheap.
MOST_SCANS, ROUNDS_IN_MEMORY = 4, 12
# The size of a small core, and of each round's additions to it. A larger core needs fewer rounds,
# and makes each subgradient step slower.
_SETS_PER_PICK, _FEWEST_ENTRANTS = 8, 1024
# The rounds stop once the bound over all sets is within this share of the bound on the core.
_CLOSE_ENOUGH = 2e-4


class Reduction:
    """A problem reduced to a core of an `answer`'s picks and the best other sets.

    The core is built on first use, and grows when pricing finds sets that belong in it.

    Args:
        starts_large: Whether the core is to be as large as memory allows from the start.

    Attributes:
        start: The picks from which swap searches start: the answer's, or better ones.
        dual_bound: The lowest bound on the objective value that `tighten_bound` has found.
        prices: The prices that gave `dual_bound`; None before then.
    """

    def __init__(self, run: Run, aim: Aim, answer: Selection, starts_large: bool) -> None:
        self.run, self.aim, self.answer = run, aim, answer
        self.start = answer.picks
        self.prices: Prices | None = None
        self.dual_bound = math.inf
        self._most_sets = MOST_SETS if starts_large else _SETS_PER_PICK * len(answer.picks)

    @cached_property
    def _pool(self) -> Pool:
        return core_pool(self.run, self.aim.limits, self.aim.per_cost, self._most_sets)

    @cached_property
    def chunks(self) -> list[Candidates]:
        """The sets of the core, with their own keys."""
        return with_picks(self.run, self._pool.chunks, self.answer.picks)

    @property
    def is_whole(self) -> bool:
        """Whether the core has every set that could be chosen."""
        return self._pool.outside == NOTHING

    def complete_and_score(self, picks: Sequence[int]) -> ScoredPicks:
        """Turn some picks into an answer that is no worse, and return its score and picks."""
        answer = self.aim.answer_from(self.run, self.answer, in_greedy_order(self.run, picks))
        return ScoredPicks(self.aim.score(self.run, answer), answer.picks)

    @cached_property
    def core(self) -> Core:
        """The sets of `chunks` as a `Core`, which is built again after they change."""
        return Core(self.run, self.chunks)

    def improve(self, ranking: Ranking, steps: int, deadline: float) -> None:
        """Offer a ranking what a swap search from the `start` finds."""
        start, seed = self.start, self.run.seed
        picks = self.aim.improve_by_swaps(self.core, start, ranking.bound, steps, seed, deadline)
        if set(picks) != set(start):
            ranking.offer(self.complete_and_score(picks))

    def price_once(self, ranking: Ranking, effort: Effort) -> Floats:
        """Give a ranking the bound of one round of pricing, and return the classes' prices."""
        value = self.aim.objective_value(ranking.incumbent.score)
        prices, _ = self._optimise_prices(None, value, effort)
        bound = price_all(self.run, self.aim, prices, 0, 1).dual_bound
        ranking.note_bound(self.aim.score_bound(bound))
        return self._by_class(prices)

    def tighten_bound(self, score: int, deadline: float) -> float:
        """Return the Lagrangian bound on the score, given the incumbent's `score`.

        As in column generation, each round optimises the prices on the core, prices every set, and
        adds the best of them to the core. The first call takes up to five scans, and later calls
        return the same bound.
        """
        if not self.chunks:
            return score
        if self.prices is not None:
            return self.aim.score_bound(self.dual_bound)
        entrants, prices = max(_SETS_PER_PICK * len(self.answer.picks), _FEWEST_ENTRANTS), None
        incumbent_value = self.aim.objective_value(score)
        effort = self.aim.effort(incumbent_value, deadline)
        for _ in range(ROUNDS_IN_MEMORY if self.run.holds_all else MOST_SCANS):
            prices, on_core = self._optimise_prices(prices, incumbent_value, effort)
            slack = max(on_core.bound - incumbent_value, 0) + on_core.rate * (not self.aim.per_cost)
            priced = price_all(self.run, self.aim, prices, slack, entrants)
            if priced.dual_bound < self.dual_bound:
                self.prices, self.dual_bound = prices, priced.dual_bound
            has_converged = self.dual_bound - on_core.bound <= _CLOSE_ENOUGH * abs(on_core.bound)
            if (
                has_converged
                or self.aim.score_bound(self.dual_bound) <= score
                or time.monotonic() > deadline
            ):
                break
            # Sets from outside have spoilt the bound, so optimise again with them in the core.
            if not self._admit(priced.chunks):
                break
        return self.aim.score_bound(self.dual_bound)

    def _optimise_prices(
        self, last: Prices | None, incumbent_value: float, effort: Effort
    ) -> tuple[Prices, RelaxedSolution]:
        """Optimise the prices on the core, starting from the `last` ones if there are any.

        Returns:
            The prices by key, and the relaxation's solution on the core at those prices.
        """
        core, aim = self.core, self.aim
        relaxation = aim.relaxation(core)
        start = relaxation.start if last is None else self._by_class(last)
        found, relaxed = optimise_prices(relaxation, start, incumbent_value, effort)
        multipliers: Floats = np.full(len(found), aim.unknown_multiplier)
        np.divide(found, core.weights, out=multipliers, where=core.weights > 0)
        by_key = multipliers[core.classes]
        known = np.flatnonzero(by_key != aim.unknown_multiplier)
        lookup = Lookup(core.keys[known], by_key[known], aim.unknown_multiplier, self.run.memory)
        return Prices(lookup, relaxed.constant, relaxed.rate, relaxed.fees), relaxed

    def _by_class(self, prices: Prices) -> Floats:
        core = self.core
        return np.asarray(core.weights * core.mean(prices.multipliers(core.keys)))

    def _admit(self, chunks: Sequence[Candidates]) -> bool:
        """Add to the core the sets that it lacks, and return whether there were any."""
        held = np.sort(self.core.positions)
        new = list(filter(len, (sets.where(~among(sets.positions, held)) for sets in chunks)))
        if new:
            self.chunks += new
            del self.core
        return bool(new)


def with_picks(run: Run, chunks: Sequence[Candidates], picks: Sequence[int]) -> list[Candidates]:
    """Return `chunks`, followed by the sets at `picks` that they lack."""
    held = np.concatenate([np.empty(0, np.int64), *(sets.positions for sets in chunks)])
    return [*chunks, *run.fetch(np.setdiff1d(np.array(picks, np.int64), held))]


def in_greedy_order(run: Run, picks: Sequence[int]) -> Sequence[int]:
    """Sort picks as greedy would take them, and drop any that then add nothing."""
    ordering, chunks = GreedySearch(run, Limits()), list(run.fetch(picks))
    if chunks:
        ordering.run_on([Candidates.join(chunks).in_stream_order()])
    return ordering.picks
