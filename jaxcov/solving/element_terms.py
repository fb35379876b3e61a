"""The arguments `weights` and `covered`, which say what each element earns."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from jaxcov.engine.device.lookup import Lookup
from jaxcov.engine.memory import Memory
from jaxcov.engine.numbering.index import InvertedIndex, index_of
from jaxcov.engine.numbering.valuation import Valuation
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

    def listed_weights(self, memory: Memory) -> Lookup | None:
        """Return a table from key to weight, or None if no weights are listed."""
        if self.weights is None:
            return None
        return Lookup(self.weights.keys, self.weights.amounts, 1.0, memory)

    def listed_demands(self, multicover: int, memory: Memory) -> Lookup | None:
        """Return a table from key to demand, which is 0 for covered elements; None if none is."""
        if not len(keys := self.covered.keys):
            return None
        return Lookup(keys, np.zeros(len(keys), np.min_scalar_type(multicover)), multicover, memory)

    def valuation(self, memory: Memory) -> Valuation:
        """Return these terms in the form in which numbering applies them."""
        weights, demands = self.listed_weights(memory), self.listed_demands(1, memory)
        return Valuation(
            self.weights_from,
            self.covered_from,
            None if weights is None else weights.on_host,
            None if demands is None else demands.on_host,
            folds=self.has_whole_weights,
        )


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
