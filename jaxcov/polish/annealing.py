"""Local search by best swaps, perturbed as in simulated annealing.

The picks take turns. Each is dropped, and its place goes to the best of all the sets, once noise is
added to their gains. That is Gibbs sampling. The temperature falls from a few percent of a pick's
mean worth to nothing, so the last turns are a plain descent to a local optimum.

Under a budget, one dear set may be worth several cheap ones. So a turn may drop more picks, and it
fills their room with as many as fit. It is undone if it loses more than the temperature allows.
"""

import math
import time

import numpy as np

from jaxcov.common.arrays import Floats, Ints
from jaxcov.engine.problem.limits import LEAST_COST
from jaxcov.polish.aims import Aim
from jaxcov.polish.core import Core
from jaxcov.polish.solution import Solution

# The first temperature, as a share of a pick's mean worth; and the share of that at which it ends.
_HOTTEST, _COOLING = 0.035, 0.15
# With fewer steps than this for each pick, the full heat would undo more than there is time to
# mend.
_STEPS_TO_ANNEAL = 100
# So many steps for each pick are left for the descent.
_STEPS_TO_DESCEND = 2
# Most turns leave their pick in place. A step ends with the first that does not, or after so many.
_TURNS_PER_STEP = 2
# Noise all but never makes up for so many times the temperature, so sets that far behind get none.
_REACH = 8
# Under a budget, a turn drops from one to so many picks.
_MOST_DROPPED = 3
# Gains are whole units, so anything less than this is left over from rounding.
_LEAST_GAIN = 0.5


class AnnealingSearch:
    """A search by best swaps from the rows of a core at `start`, within the limits of an aim."""

    def __init__(self, core: Core, aim: Aim, start: Ints, seed: int) -> None:
        self._core, self._limits, self._solution = core, aim.limits, Solution(core, start)
        self._random = np.random.Generator(np.random.PCG64([seed, 3]))
        limits, positions = aim.limits, core.positions
        self._costs = None if limits.exact_budget is None else limits.costs_at(positions)
        self._groups = None if limits.groups is None else limits.groups.of(positions)

    def run(self, enough: float, deadline: float, steps: int) -> Ints:
        """Take up to `steps` steps, and return the rows of the best solution seen.

        The search stops early once a solution earns `enough`, or all that there is.
        """
        solution, core = self._solution, self._core
        best, best_value = list(solution.rows), solution.value
        enough = min(enough, float((core.weights * core.needs).sum()))
        picks = max(len(best), 1)
        hottest = _HOTTEST * min(1, steps / (_STEPS_TO_ANNEAL * picks)) * best_value / picks
        warm_steps = steps - _STEPS_TO_DESCEND * picks
        for step in range(steps):
            if best_value >= enough or time.monotonic() > deadline:
                break
            temperature = hottest * _COOLING ** (step / warm_steps) if step < warm_steps else 0
            if self._costs is None:
                any(self._swap_oldest(temperature) for _ in range(_TURNS_PER_STEP))
            else:
                self._swap_several(temperature)
            # Costs are added as floats on the way, but the budget is exact.
            if solution.value > best_value and self._limits.allows(core.positions[solution.rows]):
                best, best_value = list(solution.rows), solution.value
        return np.array(best, np.int64)

    def _swap_oldest(self, temperature: float) -> bool:
        """Drop the oldest pick, fill its place, and return whether another set has taken it."""
        oldest = self._solution.rows[:1]
        return self._replace(oldest, temperature, per_cost=False) != oldest

    def _swap_several(self, temperature: float) -> None:
        """Drop the oldest pick and a few at random, and fill their room, unless that loses much."""
        solution, random = self._solution, self._random
        others = random.permutation(solution.rows[1:])[: random.integers(_MOST_DROPPED)]
        dropped, before = [*solution.rows[:1], *others.tolist()], solution.value
        # By gain per cost alone, a cheap set would never give way to a better one that also fits.
        taken = self._replace(dropped, temperature, per_cost=random.random() < 0.5)
        if solution.value < before - temperature * random.exponential():
            for row in reversed(taken):
                solution.drop(row)
            for row in dropped:
                solution.take(row)

    def _replace(self, dropped: list[int], temperature: float, per_cost: bool) -> list[int]:
        """Drop some rows, then take the best for as long as any fits and gains. Returns those."""
        solution, taken = self._solution, list[int]()
        for row in dropped:
            solution.drop(row)
        while len(solution.rows) != self._limits.k:
            gains = self._gains_of_allowed()
            if (most := gains.max()) < _LEAST_GAIN:
                break
            least = 0 if per_cost else most - _REACH * temperature
            rows = np.flatnonzero(gains >= max(least, _LEAST_GAIN))
            scores = gains[rows] + temperature * self._random.gumbel(size=len(rows))
            if per_cost and self._costs is not None:
                scores /= np.maximum(self._costs[rows], LEAST_COST)
            taken.append(int(rows[scores.argmax()]))
            solution.take(taken[-1])
        return taken

    def _gains_of_allowed(self) -> Floats:
        """Return each set's gain, or 0 if it is chosen, too dear, or of a group that is full."""
        limits, chosen = self._limits, np.array(self._solution.rows, np.int64)
        gains = self._solution.gains.copy()
        gains[chosen] = 0
        if self._costs is not None:
            gains *= self._costs <= limits.budget - math.fsum(self._costs[chosen].tolist())
        if self._groups is not None and limits.groups is not None:
            has_room = limits.groups.after(self._core.positions[chosen]).quotas > 0
            gains *= has_room.take(self._groups)
        return gains
