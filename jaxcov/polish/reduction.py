"""The one reduced instance that `improve`, `certify` and `Exact` share, and the bound from it."""

import math
import time
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from jaxcov.arrays import Floats, among
from jaxcov.engine.device.candidates import Candidates
from jaxcov.engine.device.lookup import Lookup
from jaxcov.engine.select.run import Run
from jaxcov.polish.aims import Aim
from jaxcov.polish.core import MOST_SETS, Core, core_pool
from jaxcov.polish.most_coverage import MostCoverage
from jaxcov.polish.pricing import Prices, price_all
from jaxcov.polish.subgradient import Relaxed, tuned

MOST_SCANS, ROUNDS_IN_MEMORY = 4, 12
_SETS_PER_PICK = 8
_CLOSE_ENOUGH = 2e-4


class Reduction:
    """A core that holds an answer's `picks` and the best other sets, and grows where it must.

    Args:
        is_wide: Whether the core is to be as large as memory allows from the start.

    Attributes:
        prices: Those that gave the lowest `ceiling` on the score, once it has been tightened.
    """

    def __init__(self, run: Run, aim: Aim, picks: Sequence[int], is_wide: bool) -> None:
        self.run, self.aim, self.picks = run, aim, picks
        self.prices: Prices | None = None
        self.ceiling = math.inf
        self._most = MOST_SETS if is_wide else _SETS_PER_PICK * len(picks)

    @cached_property
    def chunks(self) -> list[Candidates]:
        pool = core_pool(self.run, self.aim.limits, self.aim.per_cost, self._most)
        return with_picks(self.run, pool.chunks, self.picks)

    @cached_property
    def core(self) -> Core:
        return Core(self.run, self.chunks)

    def tightened(self, score: float, deadline: float = math.inf) -> float:
        """A bound on the score, given one that an answer has. It takes up to five scans, once."""
        if self.prices is not None or not self.chunks:
            return self.aim.rounded(self.ceiling)
        entrants, prices = max(_SETS_PER_PICK * len(self.picks), 1024), None
        for _ in range(ROUNDS_IN_MEMORY if self.run.holds_all else MOST_SCANS):
            prices, hoped = self._tuned(prices, score, deadline)
            slack = max(hoped.bound - score, 0) + hoped.rate * (not self.aim.per_cost)
            priced = price_all(self.run, self.aim, prices, slack, entrants)
            if priced.ceiling < self.ceiling:
                self.prices, self.ceiling = prices, priced.ceiling
            is_settled = self.ceiling - hoped.bound <= _CLOSE_ENOUGH * abs(hoped.bound)
            if is_settled or self.aim.rounded(self.ceiling) <= score or time.monotonic() > deadline:
                break
            # Sets from outside have spoilt the bound, so tune again with them in.
            if not self._admit(priced.chunks):
                break
        return self.aim.rounded(self.ceiling)

    def _tuned(self, last: Prices | None, score: float, deadline: float) -> tuple[Prices, Relaxed]:
        core, aim = self.core, self.aim
        relaxation = aim.relaxation(core)
        start = relaxation.start
        if last is not None:
            start = core.weights * core.mean(last.multipliers.on_host(core.keys))
        found, relaxed = tuned(relaxation, start, score, aim.effort(score, deadline))
        multipliers: Floats = np.full(len(found), aim.unknown_multiplier)
        np.divide(found, core.weights, out=multipliers, where=core.weights > 0)
        by_key = multipliers[core.classes]
        known = np.flatnonzero(by_key != aim.unknown_multiplier)
        lookup = Lookup(core.keys[known], by_key[known], aim.unknown_multiplier, self.run.memory)
        return Prices(lookup, relaxed.constant, relaxed.rate, relaxed.fees), relaxed

    def _admit(self, chunks: Sequence[Candidates]) -> bool:
        """Whether any of these sets was new to the core."""
        held = np.sort(self.core.positions)
        new = list(filter(len, (sets.where(~among(sets.positions, held)) for sets in chunks)))
        if new:
            self.chunks += new
            del self.core
        return bool(new)


def with_picks(run: Run, chunks: Sequence[Candidates], picks: Sequence[int]) -> list[Candidates]:
    held = np.concatenate([np.empty(0, np.int64), *(sets.positions for sets in chunks)])
    return [*chunks, *run.fetch(np.setdiff1d(np.array(picks, np.int64), held))]


def most_coverage(run: Run, picks: Sequence[int], on_target: bool) -> MostCoverage:
    """The aim of an answer. Once a target is reached, its limits are what it has used."""
    limits = run.problem.limits.used_by(picks) if on_target else run.problem.limits
    per_cost = math.isfinite(limits.budget) and (on_target or len(picks) != limits.k)
    return MostCoverage(limits, per_cost, run.problem.grain)
