"""Survey tables: a column is a set, and its elements are the respondents who ticked it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from jaxcov.arrays import Ints, Mask
from jaxcov.errors import InputError
from jaxcov.readers.guess.surveys.coding import Coding, Ticks
from jaxcov.readers.guess.surveys.columns import choose_sets, names_rows
from jaxcov.readers.guess.surveys.totals import LAST_ROWS, check_for_totals
from jaxcov.readers.layouts.pairs import Entries
from jaxcov.readers.options import Options
from jaxcov.readers.spellings import as_text
from jaxcov.readers.surveys.answers import Tally, answers, words_of
from jaxcov.readers.surveys.rows import SurveyRows
from jaxcov.sets.columns import ELEMENT, ID, check_element_type, folded
from jaxcov.sets.keys import plain
from jaxcov.sets.layout import ElementRows, Encode, Layout, PairRows
from jaxcov.sets.pieces import Stream, Table
from jaxcov.sets.reading import Reading, shown, some_of


@dataclass
class Survey(Layout):
    """
    Attributes:
        respondents: The column of their ids. Without one they are numbered from 0.
        lists_all_rows: Whether `pair_rows` has those who ticked nothing, as sets to be.
    """

    rows: SurveyRows
    coding: Coding
    respondents: int | None
    lists_all_rows: bool = False

    def __post_init__(self) -> None:
        self.names = self._set_names = [self.rows.names[index] for index in self.coding]

    @property
    def place(self) -> str:
        return self.rows.place

    def _reading(self) -> Reading:
        names = self.rows.names
        row = "numbered from 0"
        if self.respondents is not None:
            row = f"named by {shown(names[self.respondents])}"
        left_out = [names[index] for index in self._others() if index != self.respondents]
        return Reading("matrix", f"a column ({some_of(self._set_names)})", f"a row {row}", left_out)

    def lists(self, encode: Encode) -> Iterator[pa.RecordBatch]:
        def entries() -> Iterator[tuple[Ints, pa.Array]]:
            for columns, elements in self._batches():
                positions, rows = np.nonzero(self._ticks(columns, len(elements)))
                yield positions, elements.take(rows)

        return Entries(self.place, len(self.coding), entries).lists(encode)

    def pair_rows(self) -> PairRows:
        """Row by row, with the columns that are no sets, in which a transpose finds its costs."""
        others = self._named_once(self._others())
        set_column, column = _unused(ID, others), _unused(ELEMENT, others)
        names = pa.array(self._set_names, pa.large_string())

        def batches(wanted: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
            for number, (columns, elements) in enumerate(self._batches()):
                ticks = self._ticks(columns, len(elements))
                is_idle = ~ticks.any(axis=0) & self.lists_all_rows
                rows, positions = np.nonzero(np.vstack([ticks, is_idle]).T)
                if not number and not self.lists_all_rows:
                    # Each set is named first, so that all keep their order, even if empty.
                    rows = np.append(np.full(len(names), -1), rows)
                    positions = np.append(np.arange(len(names)), positions)
                at = pa.array(rows, mask=rows < 0)
                pairs = {
                    set_column: names.take(pa.array(positions, mask=positions == len(names))),
                    column: elements.take(at),
                }
                kept = [name for name in others if wanted is None or name in wanted]
                yield pa.record_batch(pairs | {n: plain(columns[others[n]]).take(at) for n in kept})

        fields = {name: self.rows.table.schema[index].type for name, index in others.items()}
        schema = pa.schema({set_column: pa.large_string(), column: pa.int64(), **fields})
        return PairRows(Stream(self.place, schema, batches), set_column, column)

    def element_rows(self) -> ElementRows:
        own = self._named_once(range(len(self.rows.names)))
        column = _unused("row number" if self.respondents is None else ELEMENT, own)

        def batches(wanted: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
            for columns, elements in self._batches():
                yield pa.record_batch({**{n: columns[i] for n, i in own.items()}, column: elements})

        fields = {name: self.rows.table.schema[index].type for name, index in own.items()}
        schema = pa.schema({**fields, column: pa.int64()})
        return ElementRows(Stream(self.place, schema, batches), column)

    def _others(self) -> list[int]:
        return [index for index in range(len(self.rows.names)) if index not in self.coding]

    def _named_once(self, indices: Sequence[int]) -> dict[str, int]:
        """A repeated name is no way to a column."""
        return {self.rows.names[i]: i for i in indices if self.rows.uses[self.rows.names[i]] == 1}

    def _batches(self) -> Iterator[tuple[list[pa.Array], pa.Array]]:
        """The columns of some rows, and the elements that those rows are."""
        start = 0
        for columns in self.rows.batches():
            elements = pa.array(np.arange(start, start + len(columns[0])))
            if self.respondents is not None:
                elements = plain(columns[self.respondents])
                check_element_type(elements.type, f"{self.place}, id_column,")
            if elements.null_count:
                row = start + elements.is_null().index(True).as_py()
                raise InputError(
                    f"{self.place}: the respondent in data row {row + 1:,} has no id; give it one, "
                    "or remove the row if it holds units or notes"
                )
            yield columns, elements
            start += len(elements)

    def _ticks(self, columns: list[pa.Array], rows: int) -> Mask:
        masks = [ticks.mask(answers(columns[index])) for index, ticks in self.coding.items()]
        return np.array(masks, bool).reshape(len(masks), rows)  # [sets, rows]


def open_survey(table: Table, options: Options) -> Survey:
    options.refuse('layout="matrix", which takes a list as columns=', "column", "separator")
    rows = SurveyRows(table, options)
    respondents = None if options.id_column is None else rows.index(options.id_column)
    if options.columns is None:
        offered = [index for index in range(len(rows.names)) if index != respondents]
    else:
        offered = [rows.index(column) for column in options.columns]
    reserved = set(map(folded, options.reserved))
    offered = [index for index in offered if folded(rows.names[index]) not in reserved]
    rows.needed = [*offered, *([] if respondents is None else [respondents])]

    asked = _asked_ticks(options)
    tallies = _tallies(rows, offered, asked)
    if options.columns is None:
        tallies = {i: tally for i, tally in tallies.items() if tally.given or rows.is_named(i)}
    if options.transpose and respondents is None and (first := _first_tally(rows, tallies)):
        # The rows are to be sets, which need names, and a column of names is no element.
        is_free = options.columns is None or 0 not in offered
        if is_free and names_rows(0, first):
            respondents = 0
            tallies.pop(0, None)
    coding = choose_sets(rows.place, tallies, asked, options)
    is_graph = options.undirected or options.include_self
    return Survey(rows, coding, respondents, lists_all_rows=options.transpose and not is_graph)


def _asked_ticks(options: Options) -> Ticks | None:
    if options.ticks is None:
        return None if options.at_least is None else Ticks(least=options.at_least)
    words = set(words_of(options.ticks))
    for same in {"1", "true"}, {"0", "false"}:
        words |= same if words & same else set()
    return Ticks(frozenset(words))


def _tallies(rows: SurveyRows, offered: list[int], asked: Ticks | None) -> dict[int, Tally]:
    tallies = {index: Tally(rows.names[index]) for index in offered}
    last_rows: list[Sequence[str]] = []
    for columns in rows.batches():
        for index, tally in tallies.items():
            found = tally.add(columns[index])
            tally.asked += 0 if asked is None else int(asked.mask(found).sum())
        ends = (as_text(column[-LAST_ROWS:]).to_pylist() for column in columns)
        last_rows = [*last_rows, *zip(*ends, strict=True)][-LAST_ROWS:]
    check_for_totals(rows.place, tallies, [words_of(list(row)) for row in last_rows])
    return tallies


def _first_tally(rows: SurveyRows, tallies: dict[int, Tally]) -> Tally | None:
    if 0 in tallies or not rows.names:
        return tallies.get(0)
    tally = Tally(rows.names[0])
    for columns in rows.batches():
        tally.add(columns[0])
    return tally


def _unused(name: str, taken: dict[str, int]) -> str:
    return _unused(f"{name}_", taken) if name in taken else name
