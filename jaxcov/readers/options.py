"""The arguments of `read_sets`."""

import codecs
import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, get_args

from jaxcov import arguments
from jaxcov.arrays import Floats, Mask
from jaxcov.hints import Column, LayoutName, TokenName

LAYOUTS = get_args(LayoutName)
TEXT_ONLY = ("delimiter", "header", "comment", "encoding", "skip_rows", "sheet", "quote")

_LONGEST_NGRAM = 1000


@dataclass(frozen=True)
class Ticks:
    """The cells that count: those that hold one of the `values`, or else numbers within bounds."""

    values: Collection[object] | None = None
    least: float = -math.inf
    most: float = math.inf

    def admit(self, numbers: Floats) -> Mask:
        return (self.least <= numbers) & (numbers <= self.most)


@dataclass(frozen=True)
class Options:
    """The arguments of `read_sets`, checked, and two that only jaxcov itself passes.

    Attributes:
        reserved: Columns that the caller has named for weights or costs, which are no sets.
        noun: "weight", "cost" or "group", for a table that lists those and not sets.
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
    reserved: Sequence[str] = ()
    noun: str | None = None

    def __post_init__(self) -> None:
        if self.layout is not None:
            arguments.choice("layout", self.layout, LAYOUTS)
        for name in "header", "undirected":
            if getattr(self, name) is not None:
                arguments.flag(name, getattr(self, name))
        for name in "transpose", "include_self":
            arguments.flag(name, getattr(self, name))
        if self.at_least is not None:
            arguments.real("at_least", self.at_least, above=-math.inf)
            self.refuse("a matrix with at_least=", "ticked")
        if not isinstance(self.sheet, str | None):
            arguments.integer("a sheet that is not given by name", self.sheet, 0)
        if self.skip_rows is not None:
            arguments.integer("skip_rows", self.skip_rows, 0)
        if not isinstance(self.columns, list | tuple | range | None):
            raise TypeError(f"columns must be a list of names or positions, not {self.columns!r}")
        for column in self.named:
            if not isinstance(column, str):
                arguments.integer("a column that is not given by name", column, 0)
        for name in "separator", "delimiter", "comment", "encoding", "quote":
            if not isinstance(getattr(self, name), str | None):
                raise TypeError(f"{name} must be a string, not {getattr(self, name)!r}")
        if self.separator == "":
            raise ValueError("separator must not be empty")
        marks = {"delimiter": ("::", '"\r\n'), "quote": ("", f" \t\r\n{self.delimiter or ','}")}
        for name, (other, unfit) in marks.items():
            mark = getattr(self, name)
            if mark not in (None, other) and (len(mark.encode()) != 1 or mark in unfit):
                raise ValueError(f"{name} must be one ASCII character or {other!r}, not {mark!r}")
        self._check_ngrams()
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except LookupError:
                raise ValueError(f"encoding {self.encoding!r} is not a known one") from None

    def _check_ngrams(self) -> None:
        arguments.choice("tokens", self.tokens, get_args(TokenName))
        arguments.flag("lowercase", self.lowercase)
        if self.lengths is None:
            if self.tokens != "words" or not self.lowercase:
                raise ValueError("tokens= and lowercase= have no effect without ngrams=")
            return
        self.refuse("ngrams=", "separator", "columns", "ticked", "at_least")
        if self.transpose or self.undirected or self.include_self:
            raise ValueError("n-grams are only hashes, so they cannot be made sets or nodes")

    @property
    def lengths(self) -> tuple[int, int] | None:
        """The shortest and the longest n-gram."""
        if self.ngrams is None:
            return None
        pair: Any = self.ngrams if isinstance(self.ngrams, list | tuple) else [self.ngrams] * 2
        if len(pair) != 2:
            raise ValueError(f"ngrams must be a length or a (low, high) pair, not {self.ngrams!r}")
        low = arguments.integer("ngrams", pair[0], 1, _LONGEST_NGRAM)
        return low, arguments.integer("the second of ngrams", pair[1], low, _LONGEST_NGRAM)

    @property
    def named(self) -> list[Column]:
        """Every column that the caller has asked for."""
        given = [self.column, self.id_column, *(self.columns or ())]
        return [column for column in given if column is not None]

    @property
    def ticks(self) -> Ticks | None:
        """What the caller has said is a tick. `ticked` may be one value or several."""
        if isinstance(self.ticked, Iterable) and not isinstance(self.ticked, str | bytes):
            return Ticks(list(self.ticked))
        if self.ticked is not None:
            return Ticks([self.ticked])
        return None if self.at_least is None else Ticks(least=self.at_least)

    @property
    def asked_layout(self) -> str | None:
        """The layout that the arguments leave no doubt about, for a table with no lists."""
        if self.layout is not None:
            return self.layout
        if self.separator is not None or self.ngrams is not None:
            return "lists"
        if self.columns is not None or self.ticks is not None:
            return "matrix"
        return None if None in (self.column, self.id_column) else "pairs"

    def refuse(self, what: str, *names: str) -> None:
        """An argument that would have no effect is more likely a mistake than not."""
        for name in names:
            if getattr(self, name) is not None:
                raise ValueError(f"{name}={getattr(self, name)!r} does not apply to {what}")
