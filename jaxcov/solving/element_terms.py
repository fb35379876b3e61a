"""The arguments `weights` and `covered`, which say what each element earns."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxcov.common.arrays import Keys
from jaxcov.engine.device.lookup import BundleLookup, Lookup
from jaxcov.engine.numbering.index import InvertedIndex, index_of
from jaxcov.engine.numbering.valuation import Valuation
from jaxcov.engine.problem.objective import Objective
from jaxcov.engine.problem.space import KeySpace, NumberedSpace
from jaxcov.engine.scan.scanner import Scanner
from jaxcov.hints import Elements, Weights
from jaxcov.readers.values.labelled import Labelled
from jaxcov.readers.values.per_element import (
    Listed,
    check_weights,
    means_frequency,
    read_covered,
    read_weights,
    warn_if_tokenised_differently,
)
from jaxcov.sets.keys import Signs
from jaxcov.sets.source import Sets


@dataclass(frozen=True, eq=False)
class ElementTerms:
    """The arguments `weights` and `covered`, checked and aligned with the sets.

    Attributes:
        covered: The covered elements that the caller lists.
        covered_from: The elements of other `Sets`, all of which count as covered.
        weights: The elements that the caller gives a weight, with those weights.
        by_frequency: Whether an element weighs the number of sets that hold it.
        weights_from: The elements of other `Sets` in which to count that number; None to count
            it in the sets themselves.
    """

    covered: Listed
    covered_from: InvertedIndex | None = None
    weights: Listed | None = None
    by_frequency: bool = False
    weights_from: InvertedIndex | None = None

    @property
    def is_weighted(self) -> bool:
        """Whether the caller gave weights of any kind."""
        return self.by_frequency or self.weights is not None

    @property
    def has_whole_weights(self) -> bool:
        """Whether the weights are small whole numbers, which need no finer unit than 1."""
        amounts = np.empty(0) if self.weights is None else self.weights.amounts
        return not (amounts % 1).any() and amounts.max(initial=0) < 2**31

    @property
    def needs_numbering(self) -> bool:
        """Whether the terms rest on counts of elements, which only numbering gives."""
        return self.by_frequency or self.covered_from is not None

    def with_covered_listed(self) -> "ElementTerms":
        """Return the same terms, with the elements of `covered_from` listed in memory."""
        if self.covered_from is None:
            return self
        return replace(self, covered=Listed(self.covered_from.union(), None), covered_from=None)

    def applied(self, scanner: Scanner, multicover: int, numbers: bool) -> "Valued":
        """Say what a source's keys earn under these terms, after numbering them if need be."""
        weights = demands = None
        if self.weights is not None:
            weights = Lookup(self.weights.keys, self.weights.amounts, 1.0, scanner.memory)
        if len(keys := self.covered.keys):
            nothing = np.zeros(len(keys), np.min_scalar_type(multicover))
            demands = Lookup(keys, nothing, multicover, scanner.memory)
        if not numbers:
            return Valued(scanner, KeySpace(), Objective(multicover, demands, weights), keys)
        valuation = Valuation(
            self.weights_from,
            self.covered_from,
            weights,
            demands,
            folds=self.has_whole_weights,
        )
        scanner, numbering = scanner.numbered(valuation)
        weights = BundleLookup(numbering.bundles.weights) if self.is_weighted else None
        # Numbering has left the covered elements out.
        return Valued(
            scanner,
            NumberedSpace(numbering.bundles),
            Objective(multicover, weights=weights),
            keys[:0],
        )


class Valued(NamedTuple):
    """A `scanner` of sets whose keys lie in a `space`, and what those earn in the caller's weights.

    Attributes:
        covered: The keys that may be in the sets, and that the caller has listed as covered.
    """

    scanner: Scanner
    space: KeySpace
    stated: Objective
    covered: Keys


@dataclass(frozen=True, eq=False)
class ElementArguments:
    """The arguments `weights` and `covered`, as far as they can be read without the sets."""

    weights: Labelled | str | Sets | None
    covered: Listed | Sets
    signs: Signs

    @staticmethod
    def checked(
        weights: Weights | Sets | None, covered: Elements | Sets | Path
    ) -> "ElementArguments":
        """Check both arguments, and read those that list elements."""
        signs = Signs()
        return ElementArguments(
            weights if weights is None or isinstance(weights, Sets) else check_weights(weights),
            covered if isinstance(covered, Sets) else read_covered(covered, signs),
            signs,
        )

    def aligned(self, sets: Sets, scanner: Scanner) -> ElementTerms:
        """Match the arguments to the sets: read a column of weights, and count any other `Sets`."""
        weights, covered = self.weights, self.covered

        def indexed(name: str, others: Sets) -> InvertedIndex:
            warn_if_tokenised_differently(name, others, sets)
            index = index_of(others, scanner.executor)
            self.signs.note(index.signs)
            return index

        if isinstance(covered, Sets):
            terms = ElementTerms(read_covered((), self.signs), indexed("covered", covered))
        else:
            terms = ElementTerms(covered)
        if weights is sets or means_frequency(weights, sets._layout):
            terms = replace(terms, by_frequency=True)
        elif isinstance(weights, Sets):
            terms = replace(terms, by_frequency=True, weights_from=indexed("weights", weights))
        elif weights is not None:
            terms = replace(terms, weights=read_weights(weights, sets._layout, self.signs))
        scanner.signs.note(self.signs)
        return terms
