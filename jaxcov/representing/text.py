"""Choosing among documents: those that hold the most recurring n-grams, for their tokens.

An n-gram weighs the number of documents that hold it, less one. That is how many others have it
too, and so how likely unseen text is to; one that only its own document holds says nothing of the
rest. With `like`, it weighs the number of those other documents that hold it.

Greedy goes by gain per token. For a number of rows, `lengths` keeps that from favouring fragments.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from jaxcov.common.amounts import exact_dot
from jaxcov.common.arrays import Ints, as_numpy, narrowed
from jaxcov.common.sampling import shuffled
from jaxcov.engine.device.lookup import BundleLookup
from jaxcov.engine.device.windows import Resident
from jaxcov.engine.numbering.index import index_of
from jaxcov.engine.numbering.numbered import Numbering
from jaxcov.engine.numbering.valuation import Valuation
from jaxcov.engine.problem.objective import Objective
from jaxcov.engine.problem.problem import Problem
from jaxcov.engine.runs.run import Run
from jaxcov.engine.scan.scanner import Scanner
from jaxcov.errors import InputError, warn
from jaxcov.readers.layouts.documents import Corpus
from jaxcov.readers.read import Reopener
from jaxcov.readers.values.per_element import warn_if_tokenised_differently
from jaxcov.representing.demand import Demand
from jaxcov.representing.inspector import RowInspector
from jaxcov.representing.lengths import limits_in_turn
from jaxcov.representing.picking import Choice, greedy_picks
from jaxcov.result import Comparison
from jaxcov.sets.source import Sets
from jaxcov.solving.means import Means

# With less than this share of a budget left, another round of greedy is not worth its scans.
_SPENT = Fraction(1, 1000)
# Each round for `like` lets its n-grams earn this many times as often as the last.
_MULTICOVER_GROWTH = 4


@dataclass(frozen=True, eq=False)
class TextChoice:
    """One choice among the documents of `sets`, for which those of `like` may set the weights.

    Attributes:
        budget: A number of tokens, or a share of them all, or None.
    """

    sets: Sets
    like: Sets | None
    demand: Demand
    budget: float | Fraction | None
    means: Means

    def choose(self, reopen: Reopener) -> Choice:
        """Choose until the demand is met, or no row fits the budget."""
        scanner, numbering, total = self._numbered()
        corpus = self.sets._layout
        assert isinstance(corpus, Corpus)
        tokens = np.concatenate(
            [np.empty(0, np.uint8), *(narrowed(as_numpy(each)) for each in corpus.token_counts())]
        )
        if len(tokens) and not tokens.any():
            raise InputError(f"no row of {corpus.place} has any text; check column= or columns=")
        demand = self.demand.within(self.budget, tokens)
        picks, gains, run = self._pick(scanner, numbering, demand)

        chance, baseline = replace(demand, k=len(picks), budget=None, strata=()), "as many rows"
        if self.budget is not None:
            chance = replace(chance, k=None, budget=demand.tokens_in(picks))
            baseline = "as many tokens"
        order = shuffled(demand.allowed, self.means.seed, "random")
        plain = Run(Problem(space=run.problem.space), scanner)
        weight = Objective(weights=BundleLookup(numbering.bundles.weights)).total
        held, count = plain.union_total(weight, picks), plain.elements_in(picks)
        by_chance = plain.union_total(weight, chance.extended(demand.include, order))
        if gains.sum() < held:
            # Rows that came after the first round of greedy have gained too.
            gains = run.count(picks)[0]
        gains = np.pad(gains, (0, len(picks) - len(gains)))
        whose = "recurring n-grams" if self.like is None else "like's n-grams"
        chosen, random = (each / max(total, 1) for each in (held, by_chance))
        comparison = Comparison(
            f"share of {whose} held", chosen, random, baseline, demand.rows, False
        )
        inspector = RowInspector(reopen, self.sets._picks(picks), None)
        return Choice(inspector, gains, count, comparison, run, demand.tokens_in(picks))

    def _numbered(self) -> tuple[Scanner, Numbering, int]:
        """Count and number the n-grams. Returns their scanner, numbering and total weight."""
        means, others = self.means, None
        scanner = Scanner(self.sets, means.executor)
        if self.like is not None:
            if not isinstance(self.like._layout, Corpus):
                raise InputError(
                    f"like must be text, as the source is, but is {self.like._summary()}"
                )
            warn_if_tokenised_differently("like", self.like, self.sets)
            others = index_of(self.like, means.executor)
        scanner, numbering = scanner.numbered(Valuation(others, discount=int(others is None)))
        weights, _, fills = numbering.bundles
        if others is not None and len(self.sets) and not weights.any():
            warn("like has no n-gram in common with the source, so the choice is a random one")
        return scanner, numbering, exact_dot(weights, fills) if others is None else others.entries

    def _pick(
        self, scanner: Scanner, numbering: Numbering, demand: Demand
    ) -> tuple[Ints, Ints, Run]:
        """Return the picks, the gains of those that the first round made, and the engine's run."""
        picks, first = demand.include, None
        for limits, filling in limits_in_turn(demand, follows_like=self.like is not None):
            for objective in self._objectives(numbering, demand):
                if first is not None and demand.is_met_by(picks, _SPENT):
                    break
                before = len(picks)
                picks, gains, run = greedy_picks(scanner, numbering, objective, limits, picks)
                first = first or (np.append(run.count(demand.include)[0], gains), run)
                if len(picks) == before and objective.multicover > max(before, 1):
                    break
            if filling is not None:
                picks = self._filled(filling, picks)
        assert first is not None
        return picks, *first

    def _filled(self, demand: Demand, picks: Ints) -> Ints:
        """Add random rows for as long as the demand has room for any, and empty ones last."""
        assert demand.tokens is not None
        for are_due in demand.tokens > 0, demand.tokens == 0:
            if len(picks) != demand.k:
                are_due[demand.exclude] = False
                order = shuffled(np.flatnonzero(are_due), self.means.seed, "leftovers")
                picks = demand.extended(picks, order)
        return picks

    def _objectives(self, numbering: Numbering, demand: Demand) -> Iterator[Objective]:
        """Yield what greedy is to gain, and then what to go on with once nothing is left of that.

        For `like`, that is its n-grams again and again. Otherwise it is any n-gram that is new, so
        that every distinct row comes before a copy.
        """
        weights, excluded = numbering.bundles.weights, Resident(np.sort(demand.exclude))
        objective = Objective(weights=BundleLookup(weights), excluded=excluded)
        yield objective
        if self.like is None:
            yield replace(objective, weights=BundleLookup(numbering.bundles.sizes))
            return
        while objective.multicover < demand.rows:
            yield (
                objective := replace(
                    objective, multicover=_MULTICOVER_GROWTH * objective.multicover
                )
            )
