"""The arguments of `read_sets`, as one checked value that the readers pass around."""

import codecs
import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np

from jaxcov.common import arguments
from jaxcov.common.arrays import Floats, Mask
from jaxcov.hints import Column, LayoutName, TokenName
from jaxcov.sets.columns import normalise_name

LAYOUTS = get_args(LayoutName)
# The arguments that apply only to text files and workbooks.
TEXT_ONLY = ("delimiter", "header", "comment", "encoding", "skip_rows", "sheet", "quote")
BOUNDS = ("at_least", "at_most")

# A sanity limit, since the work of hashing grows with the longest length.
_LONGEST_NGRAM = 1000
# Text that is chosen by its runs of 1 to 3 words trains a better model than by those of 3 alone.
_DEFAULT_NGRAMS = 1, 3


@dataclass(frozen=True)
class Ticks:
    """The rule for which cells are ticks, that is, put an element in a set.

    A tick is one of the `values`; or, if that is None, a number from `least` to `most`.
    """

    values: Collection[object] | None = None
    least: float = -math.inf
    most: float = math.inf

    def within_bounds(self, numbers: Floats) -> Mask:
        """Return a mask of the numbers that are within the bounds. NaN never is.

        The bounds are rounded as the numbers were, so that 0.2 in float32 is at most 0.2.
        """
        kind = numbers.dtype.type if numbers.dtype.kind == "f" else np.float64
        with np.errstate(over="ignore"):
            return np.asarray((kind(self.least) <= numbers) & (numbers <= kind(self.most)))


@dataclass(frozen=True)
class Options:
    """The arguments of `read_sets`, checked, and five that only jaxcov itself passes.

    Attributes:
        reserved: The columns in use as weights, costs or groups, which are not read as sets.
        noun: "weight", "cost" or "group", if the source lists such values in place of sets.
        vectors: Whether each row is a vector, in place of the document that `ngrams` makes it.
            With None, that is inferred.
        seeks_prose: Whether the documents are known to be for a model to read, so that a column of
            single words is not meant, and a list of phrases is a list of texts.
        places: Whether the vectors are coordinates, which may be given as geometries.
    """

    layout: str | None = None
    column: Column | None = None
    id_column: Column | None = None
    columns: Sequence[Column] | None = None
    separator: str | None = None
    delimiter: str | None = None
    header: bool | None = None
    comment: str | None = None
    encoding: str | None = None
    skip_rows: int | None = None
    filesystem: Any = None
    transpose: bool = False
    undirected: bool | None = None
    include_self: bool = False
    ticked: object = None
    at_least: float | None = None
    sheet: str | int | None = None
    ngrams: int | Sequence[int] | None = None
    tokens: str = "words"
    lowercase: bool = True
    quote: str | None = None
    at_most: float | None = None
    value_column: Column | None = None
    branches: bool = False
    reserved: Sequence[str] = ()
    noun: str | None = None
    vectors: bool | None = False
    seeks_prose: bool = False
    places: bool = False

    def __post_init__(self) -> None:
        if self.layout is not None:
            arguments.choice("layout", self.layout, LAYOUTS)
        for name in "header", "undirected":
            if getattr(self, name) is not None:
                arguments.flag(name, getattr(self, name))
        for name in "transpose", "include_self", "branches":
            arguments.flag(name, getattr(self, name))
        for name in BOUNDS:
            if getattr(self, name) is not None:
                arguments.real(name, getattr(self, name), above=-math.inf)
                self.refuse(f"a matrix with {name}=", "ticked")
        if self.at_least is None and self.at_most is None:
            self.refuse("pairs without at_least= or at_most=", "value_column")
        elif self.ticks and self.ticks.least > self.ticks.most:
            raise ValueError(f"at_least={self.at_least} is more than at_most={self.at_most}")
        if not isinstance(self.sheet, str | None):
            arguments.integer("a sheet that is not given by name", self.sheet, 0)
        if self.skip_rows is not None:
            arguments.integer("skip_rows", self.skip_rows, 0)
        if not isinstance(self.columns, list | tuple | range | None):
            raise TypeError(f"columns must be a list of names or positions, not {self.columns!r}")
        for column in self.named_columns:
            if not isinstance(column, str):
                arguments.integer("a column that is not given by name", column, 0)
        for name in "separator", "delimiter", "comment", "encoding", "quote":
            if not isinstance(getattr(self, name), str | None):
                raise TypeError(f"{name} must be a string, not {getattr(self, name)!r}")
        if self.separator == "":
            raise ValueError("separator must not be empty")
        _check_character("delimiter", self.delimiter, special="::", forbidden='"\r\n')
        _check_character(
            "quote", self.quote, special="", forbidden=f" \t\r\n{self.delimiter or ','}"
        )
        self._check_ngrams()
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except LookupError:
                raise ValueError(f"encoding {self.encoding!r} is not a known one") from None

    def _check_ngrams(self) -> None:
        arguments.choice("tokens", self.tokens, get_args(TokenName))
        arguments.flag("lowercase", self.lowercase)
        if self.ngram_lengths is None:
            if self.layout == "texts":
                raise ValueError('layout="texts" has no effect without ngrams=')
            if self.tokens != "words" or not self.lowercase:
                raise ValueError("tokens= and lowercase= have no effect without ngrams=")
            return
        self.refuse("ngrams=", "ticked", *BOUNDS)
        if self.tokens != "words":
            self.refuse(f'tokens="{self.tokens}"', "separator")
        if self.columns is not None and (self.column is not None or not self.columns):
            raise ValueError("with ngrams=, pass either column=, or one or more columns=")
        if self.transpose or self.undirected or self.include_self:
            raise ValueError("n-grams are only hashes, so they cannot be made sets or nodes")

    @property
    def ngram_lengths(self) -> tuple[int, int] | None:
        """The lengths of the shortest and the longest n-gram, or None without `ngrams`."""
        if self.ngrams is None:
            return None
        pair: Any = self.ngrams if isinstance(self.ngrams, list | tuple) else [self.ngrams] * 2
        if len(pair) != 2:
            raise ValueError(f"ngrams must be a length or a (low, high) pair, not {self.ngrams!r}")
        low = arguments.integer("ngrams", pair[0], 1, _LONGEST_NGRAM)
        return low, arguments.integer("the second of ngrams", pair[1], low, _LONGEST_NGRAM)

    @property
    def named_columns(self) -> list[Column]:
        """Every column that the caller has given, by name or by position."""
        given = [self.column, self.id_column, self.value_column, *(self.columns or ())]
        return [column for column in given if column is not None]

    @property
    def needed_fields(self) -> set[str] | None:
        """The normalised names of the fields that must be columns; None for all, in a survey."""
        if self.asked_layout == "matrix" and self.columns is None:
            return None
        return {normalise_name(str(name)) for name in (*self.named_columns, *self.reserved)}

    @property
    def ticks(self) -> Ticks | None:
        """The rule that `ticked`, `at_least` and `at_most` state, or None if none is given."""
        if isinstance(self.ticked, Iterable) and not isinstance(self.ticked, str | bytes):
            return Ticks(list(self.ticked))
        if self.ticked is not None:
            return Ticks([self.ticked])
        if self.at_least is None and self.at_most is None:
            return None
        least = -math.inf if self.at_least is None else self.at_least
        return Ticks(None, least, math.inf if self.at_most is None else self.at_most)

    @property
    def asked_layout(self) -> str | None:
        """The layout that the arguments state or imply, or None if they leave it open.

        An implied layout assumes a table with no list column, and the plan may overrule it.
        """
        if self.layout is not None:
            return "lists" if self.layout == "texts" else self.layout
        if self.separator is not None or self.ngrams is not None:
            return "lists"
        if self.columns is not None or self.ticked is not None:
            return "matrix"
        if self.value_column is not None or None not in (self.column, self.id_column):
            return "pairs"
        return None if self.ticks is None else "matrix"

    @staticmethod
    def for_representatives(metric: str | None, **given: Any) -> "Options":
        """Return the options for rows that are documents or vectors, as the arguments allow."""
        for_text = "ngrams", "tokens", "lowercase", "separator"
        stated = [x for x in for_text if given.get(x, getattr(Options, x)) != getattr(Options, x)]
        if stated and metric is not None:
            raise ValueError(f"metric= is for vectors, and {stated[0]}= is for text")
        vectors = False if stated else None if metric is None else True
        given |= {} if "ngrams" in stated else {"ngrams": _DEFAULT_NGRAMS}
        return Options(**given, vectors=vectors, seeks_prose=True)

    def refuse(self, what: str, *names: str) -> None:
        """Raise `ValueError` if any of the named arguments is given, as not applying to `what`.

        An argument that would have no effect is more likely a mistake than not.
        """
        for name in names:
            if getattr(self, name) is not None:
                raise ValueError(f"{name}={getattr(self, name)!r} does not apply to {what}")


def _check_character(name: str, value: str | None, special: str, forbidden: str) -> None:
    """Require None, the `special` value, or one ASCII character that is not `forbidden`."""
    if value is None or value == special:
        return
    if len(value.encode()) != 1 or value in forbidden:
        raise ValueError(f"{name} must be one ASCII character or {special!r}, not {value!r}")
