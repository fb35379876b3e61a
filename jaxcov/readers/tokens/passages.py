"""Hashes by which a text is recognised in another: of its runs of tokens, and of the whole.

These *marks* are quicker to make than the keys of n-grams, and are never stored.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxcov.common.arrays import Ints, Keys
from jaxcov.errors import InputError
from jaxcov.readers.tokens.ngrams import Ngrams
from jaxcov.readers.tokens.pieces import DocumentPiece, window_for
from jaxcov.readers.tokens.tokeniser import TooLargeError
from jaxcov.sets.batch import Batch, spans_to_indices
from jaxcov.sets.distinct import GOLDEN, mix
from jaxcov.sets.tuples import scramble

LONGEST_VARIED = 128
"""The most tokens of a text that has *variants*: its hashes with each token in turn left blank."""


class Marks(NamedTuple):
    """Some hashes, each with the number of its text."""

    texts: Ints
    keys: Keys

    @staticmethod
    def join(parts: Collection["Marks"]) -> "Marks":
        nothing = Marks(np.empty(0, np.int64), np.empty(0, np.uint64))
        return Marks(*map(np.concatenate, zip(nothing, *parts, strict=True)))


class Passages(NamedTuple):
    """The texts of some rows.

    Attributes:
        rows: A set for each row, of the hashes of its whole texts. That of an empty text is 0.
        lengths: The number of tokens in each text.
    """

    rows: Batch
    lengths: Ints
    runs: Marks
    variants: Marks

    @property
    def row_hashes(self) -> Keys:
        """A hash of each row's texts, in any order. That of a row with no tokens is 0."""
        return self.rows.sums(mix(self.rows.keys), np.uint64)


@dataclass(frozen=True)
class Marker:
    """The rule that says which marks to make.

    Attributes:
        run_lengths: The lengths of the runs, in tokens.
        varied_lengths: The lengths of the texts whose variants are wanted.
        keep: Returns the indices of the hashes that are worth keeping.
        marks_short: Whether a text that is too short for a run counts as one run.
    """

    ngrams: Ngrams
    run_lengths: Collection[int]
    varied_lengths: Ints
    keep: Callable[[Keys], Ints]
    marks_short: bool = False

    def read(self, piece: DocumentPiece, load: int) -> Iterator[Passages]:
        """Yield the passages of a piece's rows, a batch at a time."""
        start = piece.start
        for batch in piece.piece.read(piece.columns.names, load):
            values, offsets = piece.columns.documents(batch, piece.place, start)
            hashes, lengths = np.zeros(len(values), np.uint64), np.zeros(len(values), np.int64)
            runs, variants, first = list[Marks](), list[Marks](), 0
            try:
                for each in self.ngrams.tokens(values, window_for(load)):
                    if isinstance(each, Batch):
                        texts = slice(first, first + len(each))
                        marks = self._mark_several(each, first, runs, variants)
                    else:
                        texts = slice(first, first + 1)
                        marks = self._mark_one(each, first, runs, variants)
                    (hashes[texts], lengths[texts]), first = marks, texts.stop
            except TooLargeError as error:
                row = first if offsets is None else offsets.searchsorted(first, "right") - 1
                raise InputError(f"{piece.place}: document {start + row:,} has {error}") from None
            rows = Batch(np.arange(len(values) + 1) if offsets is None else offsets, hashes)
            yield Passages(rows, lengths, Marks.join(runs), Marks.join(variants))
            start += len(batch)

    def _mark_several(
        self, tokens: Batch, first: int, runs: list[Marks], variants: list[Marks]
    ) -> tuple[Keys, Ints]:
        """Append the marks of texts that are numbered from `first`; return hashes and lengths."""
        runs.extend(self._runs(tokens, first))
        terms = _terms(tokens.keys, spans_to_indices(np.zeros_like(tokens.sizes), tokens.sizes))
        hashes = tokens.sums(terms, np.uint64)
        varied = np.flatnonzero(np.isin(tokens.sizes, self.varied_lengths))
        sizes = tokens.sizes[varied]
        # Inverted, or a text with its last token left blank would be taken for a shorter text.
        keys = ~(hashes[varied].repeat(sizes) - tokens.gather(terms, varied))
        kept = self.keep(keys)
        variants.append(
            Marks(first + varied[sizes.cumsum().searchsorted(kept, "right")], keys[kept])
        )
        return hashes, tokens.sizes

    def _mark_one(
        self, windows: Iterator[Keys], text: int, runs: list[Marks], variants: list[Marks]
    ) -> tuple[Keys, Ints]:
        """Do the same for one text, which may be long, given its tokens a window at a time."""
        tokens, total, count = np.empty(0, np.uint64), np.zeros(1, np.uint64), 0
        for window in windows:
            total += _terms(window, np.arange(count, count := count + len(window))).sum()
            tokens = np.append(tokens[-LONGEST_VARIED:], window)
            if count > LONGEST_VARIED:
                runs.extend(self._runs(_one_text(tokens), text))
        if count > LONGEST_VARIED:
            return total, np.array([count])
        return self._mark_several(_one_text(tokens), text, runs, variants)

    def _runs(self, tokens: Batch, first: int) -> Iterator[Marks]:
        """Yield the runs of each length that lie within one text, by a rolling hash."""
        parts = scramble(tokens.keys)
        keys = np.ones(len(parts) + 1, np.uint64)
        for length in range(1, max(self.run_lengths, default=0) + 1):
            keys = keys[:-1]
            keys *= GOLDEN
            keys += parts[length - 1 :]
            if length in self.run_lengths:
                starts = self.keep(keys)
                texts = tokens.offsets.searchsorted(starts, "right") - 1
                is_inside = starts + length <= tokens.offsets[texts + 1]
                yield Marks(first + texts[is_inside], keys[starts[is_inside]])
            elif self.marks_short:
                texts = np.flatnonzero(tokens.sizes == length)
                yield Marks(first + texts, keys[tokens.offsets[texts]])


def _one_text(tokens: Keys) -> Batch:
    return Batch(np.array([0, len(tokens)]), tokens)


def _terms(tokens: Keys, places: Ints) -> Keys:
    """Return what each token adds to the hash of its text, given its place there."""
    return mix(tokens + (places + 1).view(np.uint64) * GOLDEN)
