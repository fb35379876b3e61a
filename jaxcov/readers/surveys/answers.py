"""A survey's cells as answers, whatever their type, and a tally of each column's."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcov.arrays import Floats, Ints
from jaxcov.sets.keys import plain, plain_type

BLANK = ""
_MISSING = frozenset([BLANK, "na", "n/a", "nan", "null", "#n/a", "<na>", "#null!", "-"])
_MARKED = ("checked", "selected", "ticked", "chosen", "mentioned", "quoted", "marked")

UNMARKED = frozenset(f"{no}{word}" for no in ("un", "not ", "not_") for word in _MARKED)
"""What stands for no tick beside any label."""

YES = frozenset(["1", "1.0", "1,0", "1.00", "true", "yes", "y", *_MARKED])
NO = _MISSING | UNMARKED | {"0", "0.0", "0,0", "0.00", "false", "no", "n"}

_NUMBER = r"^[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d{1,3})?$"
# The comma may mark decimals or thousands.
_UNCLEAR_NUMBER = r"^[-+]?[1-9]\d{0,2},\d{3}$"
# Digits and letters as East Asian keyboards type them.
_FULL_WIDTH = r"^[\x{FF01}-\x{FF5E}]+$"
_MOST_ANSWERS = 32


@dataclass(frozen=True)
class Answers:
    """A column's cells, each as an index into its distinct spellings.

    Attributes:
        words: Each spelling in lower case. Numbers have one form, and missing values are `BLANK`.
        numbers: What each is as a number, or NaN.
    """

    words: pa.Array
    numbers: Floats
    cells: Ints


def answers(cells: pa.Array) -> Answers:
    encoded = as_text(cells).dictionary_encode()
    words = pc.utf8_lower(pc.utf8_trim_whitespace(encoded.dictionary))
    if (is_wide := pc.match_substring_regex(words, _FULL_WIDTH)).true_count:
        words = pc.if_else(is_wide, pc.utf8_normalize(words, "NFKD"), words)
    is_number = pc.and_not(
        pc.match_substring_regex(words, _NUMBER), pc.match_substring_regex(words, _UNCLEAR_NUMBER)
    )
    numbers = pc.replace_substring(pc.if_else(is_number, words, None), ",", ".").cast(pa.float64())
    words = pc.coalesce(numbers.cast(words.type), words)
    words = pc.if_else(pc.is_in(words, pa.array(_MISSING, words.type)), BLANK, words)
    for word, number in ("false", 0.0), ("true", 1.0):
        numbers = pc.if_else(pc.equal(words, word), number, numbers)
    return Answers(words, numbers.to_numpy(zero_copy_only=False), encoded.indices.to_numpy())


def as_text(cells: pa.Array) -> pa.Array:
    """Cells that have no spelling, such as lists, are all blank."""
    if not pa.types.is_nested(plain_type(cells.type)):
        try:
            return plain(cells).cast(pa.large_string()).fill_null(BLANK)
        except pa.ArrowException:
            pass
    return pa.repeat(pa.scalar(BLANK, pa.large_string()), len(cells))


def words_of(values: list[object]) -> list[str]:
    texts = [BLANK if value is None else str(value) for value in values]
    found = answers(pa.array(texts, pa.large_string()))
    return list(found.words.take(found.cells).to_pylist())


@dataclass
class Tally:
    """What one column holds.

    Attributes:
        counts: How often each answer is given. Of many different answers, only some are here.
        is_numeric: Whether every answer is a number or a blank.
        total: The sum of the numbers.
        asked: How many answers are among those that the caller has said are ticks.
    """

    name: str
    counts: Counter[str] = field(default_factory=Counter)
    rows: int = 0
    is_numeric: bool = True
    is_nested: bool = False
    total: float = 0.0
    asked: int = 0

    def add(self, cells: pa.Array) -> Answers:
        found = answers(cells)
        counts = np.bincount(found.cells, minlength=len(found.words))
        is_worded = np.isnan(found.numbers)
        self.rows += len(cells)
        self.is_nested |= pa.types.is_nested(plain_type(cells.type))
        self.is_numeric &= not pc.any(pc.not_equal(found.words.filter(is_worded), BLANK)).as_py()
        self.total += sum((found.numbers[~is_worded] * counts[~is_worded]).tolist())
        if len(self.counts) < _MOST_ANSWERS:
            for word, count in zip(found.words[:_MOST_ANSWERS].to_pylist(), counts, strict=False):
                self.counts[word] += int(count)
        return found

    @property
    def given(self) -> set[str]:
        return set(self.counts) - {BLANK}

    @property
    def is_distinct(self) -> bool:
        """Whether each row has an answer of its own, as far as they were counted."""
        return BLANK not in self.counts and set(self.counts.values()) == {1}
