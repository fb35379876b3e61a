"""A survey's cells in one normal form, whatever their type, and a tally of each column."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcov.common.arrays import Floats, Ints, Mask
from jaxcov.common.tuning import TUNING
from jaxcov.errors import InputError
from jaxcov.readers.options import Ticks
from jaxcov.readers.plan import SurveyHeader
from jaxcov.readers.spellings import BLANK, as_numbers, as_stored, as_text, as_words, matches
from jaxcov.sets.keys import decode_array, decoded_type
from jaxcov.sets.pieces import Rows, Table

# A coding has few distinct answers. Counting stops at about this many, so that a column of ids or
# of free text takes little memory.
_MOST_ANSWERS = 32


@dataclass(frozen=True)
class Answers:
    """One column's cells, dictionary-encoded.

    Attributes:
        words: Each distinct spelling, normalised: in lower case, with one form for each number, and
            `BLANK` for a missing value. Two spellings may give the same word.
        numbers: Each spelling's value as a number, or NaN. False and true are 0 and 1.
        cells: For each cell, its index in `words` and `numbers`.
    """

    words: pa.Array
    numbers: Floats
    cells: Ints

    def ticked(self, ticks: Ticks) -> Mask:
        """Return a mask of the cells that are ticks. Any `ticks.values` must be normalised."""
        if ticks.values is None:
            return ticks.within_bounds(self.numbers)[self.cells]
        return np.asarray(pc.is_in(self.words, pa.array(ticks.values, self.words.type)))[self.cells]


def encode_answers(cells: pa.Array) -> Answers:
    """Dictionary-encode a column of any type, and normalise its distinct values."""
    encoded = as_text(cells).dictionary_encode()
    words, numbers = as_words(encoded.dictionary), as_numbers(encoded.dictionary)
    words = pc.coalesce(pa.array(numbers, from_pandas=True).cast(words.type), words)
    numbers = np.select([matches(words, "^false$"), matches(words, "^true$")], [0, 1], numbers)
    return Answers(words, as_stored(numbers, cells.type), encoded.indices.to_numpy())


def normalise_answers(values: Iterable[object]) -> list[str]:
    """Return Python values in the normal form of `Answers.words`."""
    texts = [BLANK if value is None else str(value) for value in values]
    found = encode_answers(pa.array(texts, pa.large_string()))
    return list(found.words.take(found.cells).to_pylist())


@dataclass
class AnswerTally:
    """Running statistics of one column's answers, from which its role is inferred.

    Attributes:
        name: The column's name.
        first_row: The row of the table at which the answers begin.
        counts: How often each answer is given. Of many different answers, only some are here.
        rows: How many cells have been counted.
        first_word: The row and the spelling of the first answer that is not a number or a blank.
        is_nested: Whether the column holds lists or records.
        total: The sum of the numbers.
        tick_count: How many cells are ticks by the rule that the caller has stated, if any.
    """

    name: str
    first_row: int = 0
    counts: Counter[str] = field(default_factory=Counter)
    rows: int = 0
    first_word: tuple[int, str] | None = None
    is_nested: bool = False
    total: float = 0.0
    tick_count: int = 0

    def add(self, cells: pa.Array, stated: Ticks | None) -> None:
        """Count the column's next cells. `stated` is the caller's rule for ticks, if any."""
        found = encode_answers(cells)
        counts = np.bincount(found.cells, minlength=len(found.words))
        is_not_number = np.isnan(found.numbers)
        is_word = is_not_number & matches(found.words, "(?s).")
        if self.first_word is None and is_word.any():
            row = int(is_word[found.cells].argmax())
            self.first_word = self.first_row + self.rows + row, as_text(cells)[row].as_py()
        self.rows += len(cells)
        self.tick_count += 0 if stated is None else int(found.ticked(stated).sum())
        self.is_nested |= pa.types.is_nested(decoded_type(cells.type))
        self.total += sum((found.numbers[~is_not_number] * counts[~is_not_number]).tolist())
        if len(self.counts) < _MOST_ANSWERS:
            for word, count in zip(found.words[:_MOST_ANSWERS].to_pylist(), counts, strict=False):
                self.counts[word] += int(count)

    @property
    def is_numeric(self) -> bool:
        """Whether every answer is a number or a blank."""
        return self.first_word is None

    @property
    def answers(self) -> set[str]:
        """The distinct answers that were counted, without the blank."""
        return set(self.counts) - {BLANK}

    @property
    def is_distinct(self) -> bool:
        """Whether each row has an answer of its own, as far as they were counted."""
        return BLANK not in self.counts and set(self.counts.values()) == {1}


def answer_batches(
    table: Rows, header: SurveyHeader, needed: Iterable[int | None] = ()
) -> Iterator[list[pa.Array]]:
    """Yield the header's columns in batches, none empty, without the further rows of header.

    Every file must have the columns whose indices are `needed`. Any other column is null where it
    is absent.
    """
    assert isinstance(table, Table)
    names = [table.schema.names[at] for at in header.table_indices]
    required = [names[index] for index in needed if index is not None]
    for piece in table.pieces:
        for batch in piece.read(None, TUNING.piece_load):
            if batch.schema.names == table.schema.names:
                columns = batch.select(header.table_indices).columns
            else:
                columns = _columns_by_name(batch, names, required, piece.place)
            # Each file of an export brings the header again.
            for row in header.rows:
                columns = _without_row(row, columns)
            if columns and len(columns[0]):
                yield columns


def as_header_text(cells: pa.Array) -> pa.Array:
    """Convert cells to text as a header would have it. pandas' NaN for a blank is blank again."""
    text = as_text(cells)
    return pc.if_else(pc.equal(text, "nan"), "", text)


def _columns_by_name(
    batch: pa.RecordBatch, names: list[str], required: list[str], place: str
) -> list[pa.Array]:
    uses = Counter(batch.schema.names)
    for name in required:
        if uses[name] != 1:
            problem = "more than one column" if uses[name] else "no column"
            raise InputError(
                f"{place} has {problem} {name!r}, unlike the other files; "
                "choose those that all have with columns="
            )
    return [batch[name] if uses[name] == 1 else pa.nulls(len(batch)) for name in names]


def _without_row(row: Sequence[str], columns: list[pa.Array]) -> list[pa.Array]:
    """Return the columns without any row whose cells are those of `row`."""
    found = np.arange(len(columns[0]))
    for cell, column in zip(row, columns, strict=True):
        found = found[np.asarray(pc.equal(as_header_text(decode_array(column).take(found)), cell))]
        if not len(found):
            return columns
    kept = np.delete(np.arange(len(columns[0])), found)
    return [decode_array(column).take(kept) for column in columns]
