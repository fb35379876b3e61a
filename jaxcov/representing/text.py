"""Choosing among documents: those that hold the most recurring n-grams, for their tokens.

An n-gram weighs the number of documents that hold it, less one. That is how many others have it
too, and so how likely unseen text is to; one that only its own document holds says nothing of the
rest. With `like`, it weighs the number of those other documents that hold it.

Greedy goes by gain per token. For a number of rows, `lengths` keeps that from favouring fragments.

An n-gram is *common* if a random choice would hold it several times. Those are half of the entries,
and most of greedy's work, since they make every gain fall many times over. So a large choice is
made without them, and then takes in the few that it has missed.

With scores, a row's gain is multiplied by its rank. The rows of `have` cover their n-grams as picks
do, but add to no weight. Greedy never sees their copies, nor a row that has a better scored copy.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from jaxcov.common.amounts import exact_dot
from jaxcov.common.arrays import Ints, as_numpy, narrowed
from jaxcov.common.sampling import shuffled
from jaxcov.common.tuning import TUNING
from jaxcov.engine.device.lookup import BundleLookup
from jaxcov.engine.device.windows import Resident
from jaxcov.engine.numbering.index import InvertedIndex, index_of
from jaxcov.engine.numbering.numbered import Numbering
from jaxcov.engine.numbering.valuation import Valuation
from jaxcov.engine.problem.limits import Limits
from jaxcov.engine.problem.objective import Objective
from jaxcov.engine.problem.problem import Problem
from jaxcov.engine.problem.space import NumberedSpace
from jaxcov.engine.runs.run import Run
from jaxcov.engine.scan.scanner import Scanner
from jaxcov.errors import InputError, warn
from jaxcov.readers.layouts.documents import Corpus
from jaxcov.readers.read import Reopener
from jaxcov.readers.values.per_element import warn_if_tokenised_differently
from jaxcov.representing.demand import Demand
from jaxcov.representing.duplicates import fingerprints_in, turns_of
from jaxcov.representing.inspector import RowInspector
from jaxcov.representing.leaks import leaking_rows
from jaxcov.representing.lengths import limits_in_turn
from jaxcov.representing.picking import Choice, greedy_picks
from jaxcov.result import Comparison
from jaxcov.sets.columns import is_list_type
from jaxcov.sets.keys import decoded_type
from jaxcov.sets.source import Sets
from jaxcov.solving.means import Means

# With less than this share of a budget left, another round of greedy is not worth its scans.
_SPENT = Fraction(1, 1000)
# An n-gram is common if a random choice would hold it this many times. So the common ones that are
# missed can take up no more than one pick in this many.
_COMMON = 5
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
    have: Sets | None
    avoid: Sets | None
    demand: Demand
    budget: float | Fraction | None
    means: Means

    def choose(self, reopen: Reopener) -> Choice:
        """Choose until the demand is met, or no row fits the budget."""
        self._check_others()
        demand = self._without_leaks()
        leaks = len(demand.exclude) - len(self.demand.exclude)
        if demand.ranks is not None and (demand.ranks == demand.ranks[:1]).all():
            demand = replace(demand, ranks=None)
        scanner = Scanner(self.sets, self.means.executor)
        index, tokens = scanner.invert(), _token_counts(self.sets)
        if len(tokens) and not tokens.any():
            place = self.sets._layout.place
            raise InputError(f"no row of {place} has any text; check column= or columns=")
        demand = demand.within(self.budget, tokens)
        held = None if self.have is None else index_of(self.have, self.means.executor)
        turns = self._turns(index, held, demand)
        scanner, numbering, total = self._numbered(scanner, held)
        picks, run = self._pick(scanner, numbering, demand, turns)

        spent = demand.tokens_in(picks)
        chance, baseline = replace(demand, k=len(picks), budget=None, strata=()), "as many rows"
        if self.budget is not None:
            chance = replace(chance, k=None, budget=spent)
            baseline = "as many tokens"
        random_rows = chance.extended(
            demand.include, shuffled(demand.allowed, self.means.seed, "random")
        )
        weights, sizes, fills, times_covered = bundles = numbering.bundles
        is_new = times_covered == 0
        plain = Run(Problem(space=NumberedSpace(bundles._replace(sizes=sizes * is_new))), scanner)
        weighted = Objective(weights=BundleLookup(weights * is_new))
        gains, by_chance, count = plain.count(
            picks, random_rows, objective=weighted, with_elements=True
        )
        at_start = exact_dot(weights * ~is_new, fills)
        chosen, random = ((at_start + int(x.sum())) / max(total, 1) for x in (gains, by_chance))
        whose = "recurring n-grams" if self.like is None else "like's n-grams"
        measure = f"share of {whose} held" + ("" if held is None else " together with have")
        comparison = Comparison(measure, chosen, random, baseline, demand.rows, False)
        inspector = RowInspector(reopen, self.sets._picks(picks), None)
        return Choice(inspector, gains, count.item(), comparison, run, spent, leaks)

    def _check_others(self) -> None:
        """Check that `like`, `have` and `avoid` are text that can be compared with the source's."""
        for name, others in ("like", self.like), ("have", self.have), ("avoid", self.avoid):
            if others is None:
                continue
            if not isinstance(others._layout, Corpus):
                raise InputError(
                    f"{name} must be text, as the source is, but is {others._summary()}"
                )
            if len(self.sets) and _holds_ids(others) != _holds_ids(self.sets):
                raise InputError(
                    f"only one of {name} and the source holds token ids; give both in the same form"
                )
            # The texts of `avoid` are split by the source's rule, however they were read.
            if name != "avoid":
                warn_if_tokenised_differently(name, others, self.sets)

    def _without_leaks(self) -> Demand:
        if self.avoid is None:
            return self.demand
        leaks = leaking_rows(self.sets, self.avoid, self.means.executor)
        if len(forced := np.intersect1d(leaks, self.demand.include)):
            raise ValueError(
                f"row {forced[0]} is in include, but leaks a row of avoid; take it out of include"
            )
        return self.demand.without(leaks)

    def _turns(
        self, index: InvertedIndex, held: InvertedIndex | None, demand: Demand
    ) -> NDArray[Any]:
        """Return each row's turn, given the indexes of the source and of `have`."""
        if held is None and demand.ranks is None:
            return np.zeros(demand.rows, np.uint8)
        assert demand.tokens is not None
        executor, of_have = self.means.executor, np.empty(0, np.uint64)
        if self.have is not None and held is not None:
            of_have = fingerprints_in(held, _token_counts(self.have), executor)
        return turns_of(fingerprints_in(index, demand.tokens, executor), of_have, demand)

    def _numbered(
        self, scanner: Scanner, held: InvertedIndex | None
    ) -> tuple[Scanner, Numbering, int]:
        """Number the n-grams. Returns their scanner, numbering and total weight."""
        others = None if self.like is None else index_of(self.like, self.means.executor)
        scanner, numbering = scanner.numbered(
            Valuation(others, held, discount=int(others is None), keeps_covered=held is not None)
        )
        weights, _, fills, _ = numbering.bundles
        if others is not None and len(self.sets) and not weights.any():
            warn("like has no n-gram in common with the source, so the choice is a random one")
        return scanner, numbering, exact_dot(weights, fills) if others is None else others.entries

    def _pick(
        self, scanner: Scanner, numbering: Numbering, demand: Demand, turns: NDArray[Any]
    ) -> tuple[Ints, Run]:
        """Return the picks, and the engine's first run. Greedy sees only the rows of turn 0."""
        barred = np.setdiff1d(np.union1d(demand.exclude, np.flatnonzero(turns)), demand.include)
        objectives = list(self._objectives(numbering, barred))
        merits = None if demand.ranks is None else Resident(demand.ranks)
        picks, first = demand.include, None
        for limits, filling in limits_in_turn(demand, follows_like=self.like is not None):
            limits = replace(limits, merits=merits)
            if first is None and self.like is None and demand.all_tokens > TUNING.few_tokens:
                picks, first = self._uncommon_first(
                    scanner, numbering, demand, objectives[0], limits
                )
            for objective in objectives:
                if first is not None and demand.is_met_by(picks, _SPENT):
                    break
                before = len(picks)
                picks, _, run = greedy_picks(scanner, numbering, objective, limits, picks)
                first = first or run
                if len(picks) == before and objective.multicover > max(
                    before + self._rows_in_hand, 1
                ):
                    break
            if filling is not None:
                picks = self._filled(filling, picks, turns)
        assert first is not None
        return picks, first

    def _uncommon_first(
        self,
        scanner: Scanner,
        numbering: Numbering,
        demand: Demand,
        whole: Objective,
        limits: Limits,
    ) -> tuple[Ints, Run]:
        """Choose by the n-grams that are not common, and make room for any common ones missed."""
        weights, _, _, times_covered = numbering.bundles
        can_earn = (weights > 0) & (times_covered == 0)
        is_common = (weights + 1.0) * demand.share >= _COMMON
        uncommon, common = (
            replace(whole, demands=BundleLookup((each & can_earn).view(np.uint8)))
            for each in (~is_common, is_common)
        )
        picks, _, run = greedy_picks(scanner, numbering, uncommon, limits, demand.include)
        if not is_common.any():
            return picks, run
        budget = limits.exact_budget and limits.exact_budget * (1 + Fraction(1, _COMMON))
        wider = Limits(
            len(picks) + len(picks) // _COMMON + 1, limits.costs, budget, merits=limits.merits
        )
        extra = greedy_picks(scanner, numbering, common, wider, picks)[0][len(picks) :]
        # Each of those takes the place of the last picks of its own label and band.
        quotas = replace(demand, strata=limits.all_groups)
        kept = quotas.extended(demand.include, np.append(extra, picks))
        return np.append(picks[np.isin(picks, kept)], extra[np.isin(extra, kept)]), run

    def _filled(self, demand: Demand, picks: Ints, turns: NDArray[Any]) -> Ints:
        """Add rows while any has room: by turn, then by score, then at random; empty ones last."""
        assert demand.tokens is not None
        for are_due in demand.tokens > 0, demand.tokens == 0:
            if len(picks) != demand.k:
                are_due[demand.exclude] = False
                order = shuffled(np.flatnonzero(are_due), self.means.seed, "leftovers")
                if demand.ranks is not None:
                    order = order[np.argsort(-demand.ranks[order], kind="stable")]
                picks = demand.extended(picks, order[turns[order].argsort(kind="stable")])
        return picks

    def _objectives(self, numbering: Numbering, barred: Ints) -> Iterator[Objective]:
        """Yield what greedy is to gain, and then what to go on with once nothing is left of that.

        For `like`, that is its n-grams again and again. Otherwise it is any n-gram that is new, so
        that every distinct row comes before a copy.
        """
        weights, sizes, _, times_covered = numbering.bundles
        objective = Objective(weights=BundleLookup(weights), excluded=Resident(barred))
        times = 1
        while True:
            if self.have is not None:
                unmet = narrowed(np.maximum(times - times_covered.astype(np.int64), 0))
                objective = replace(objective, demands=BundleLookup(unmet))
            yield replace(objective, multicover=times)
            if self.like is None:
                yield replace(objective, weights=BundleLookup(sizes))
            if self.like is None or times >= self.demand.rows + self._rows_in_hand:
                return
            times *= _MULTICOVER_GROWTH

    @property
    def _rows_in_hand(self) -> int:
        return 0 if self.have is None else len(self.have)


def _token_counts(sets: Sets) -> NDArray[Any]:
    assert isinstance(sets._layout, Corpus)
    counts = (narrowed(as_numpy(each)) for each in sets._layout.token_counts())
    return np.concatenate([np.empty(0, np.uint8), *counts])


def _holds_ids(sets: Sets) -> bool:
    """Return whether some documents are lists of integers."""
    corpus = sets._layout
    assert isinstance(corpus, Corpus)
    kind = decoded_type(corpus.rows.schema.field(corpus.columns.names[0]).type)
    return (
        corpus.columns.holds_tokens
        and is_list_type(kind)
        and pa.types.is_integer(decoded_type(kind.value_type))
    )
