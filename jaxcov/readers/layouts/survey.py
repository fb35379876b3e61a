"""The layout of a survey: a column is a set, whose elements are the respondents who ticked it."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from jaxcov.common.arrays import Ints, Mask
from jaxcov.errors import InputError
from jaxcov.readers.layouts.answers import answer_batches, encode_answers
from jaxcov.readers.layouts.grouping import numbered_rows
from jaxcov.readers.plan import SurveyPlan
from jaxcov.sets.columns import ELEMENT, ID, check_element_type
from jaxcov.sets.elements import without_floats
from jaxcov.sets.keys import decode_array
from jaxcov.sets.layout import ElementRows, Encode, Layout, PairRows
from jaxcov.sets.pieces import Stream


@dataclass(frozen=True, eq=False)
class Survey(Layout):
    """The layout of a table of answers, with a set for each column in `plan.coding`.

    Attributes:
        keeps_empty_rows: Whether `pair_rows` lists respondents who ticked nothing, so that they
            become empty sets when the survey is transposed.
    """

    plan: SurveyPlan
    keeps_empty_rows: bool = False

    def lists(self, encode: Encode) -> Iterator[pa.RecordBatch]:
        def entries() -> Iterator[tuple[Ints, pa.Array]]:
            for columns, elements in self._batches():
                positions, rows = np.nonzero(self._ticks(columns, len(elements)))
                yield positions, encode(elements.take(rows))

        return numbered_rows(self.place, len(self.plan.coding), entries).batches(None)

    def pair_rows(self) -> PairRows:
        """Return a (set, respondent) pair for each tick, respondent by respondent.

        The columns that are no sets come too, since a transposed survey finds its costs there.
        """
        others = {n: i for n, i in self._uniquely_named().items() if i not in self.plan.coding}
        set_column, column = _unused_name(ID, others), _unused_name(ELEMENT, others)
        names = pa.array(self.names, pa.large_string())

        def batches(wanted: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
            for number, (columns, elements) in enumerate(self._batches()):
                ticks = self._ticks(columns, len(elements))
                is_idle = ~ticks.any(axis=0) & self.keeps_empty_rows
                rows, positions = np.nonzero(np.vstack([ticks, is_idle]).T)
                if not number and not self.keeps_empty_rows:
                    # Each set is named first, so that all keep their order, even if empty.
                    rows = np.append(np.full(len(names), -1), rows)
                    positions = np.append(np.arange(len(names)), positions)
                at = pa.array(rows, mask=rows < 0)
                pairs = {
                    set_column: names.take(pa.array(positions, mask=positions == len(names))),
                    column: elements.take(at),
                }
                kept = [name for name in others if wanted is None or name in wanted]
                yield pa.record_batch(
                    pairs | {n: decode_array(columns[others[n]]).take(at) for n in kept}
                )

        fields = [(set_column, pa.large_string()), (column, pa.int64()), *self._fields(others)]
        return PairRows(Stream(self.place, pa.schema(fields), batches), set_column, column)

    def element_rows(self) -> ElementRows:
        """Return the survey's own rows, with a column added for the element that each row is."""
        own = self._uniquely_named()
        column = _unused_name("row number" if self.plan.respondents is None else ELEMENT, own)

        def batches(wanted: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
            for columns, elements in self._batches():
                yield pa.record_batch({**{n: columns[i] for n, i in own.items()}, column: elements})

        schema = pa.schema([*self._fields(own), (column, pa.int64())])
        return ElementRows(Stream(self.place, schema, batches), column)

    def _uniquely_named(self) -> dict[str, int]:
        """Return each column's index by its name, leaving out names that are repeated."""
        uses = Counter(self.plan.header.names)
        return {name: index for index, name in enumerate(self.plan.header.names) if uses[name] == 1}

    def _fields(self, columns: dict[str, int]) -> Iterable[tuple[str, pa.DataType]]:
        types, table_indices = self.rows.schema.types, self.plan.header.table_indices
        return ((name, types[table_indices[index]]) for name, index in columns.items())

    def _batches(self) -> Iterator[tuple[list[pa.Array], pa.Array]]:
        """Yield each batch's columns, and its respondents' ids or else their row numbers."""
        header, coding, respondents = self.plan
        start = 0
        for columns in answer_batches(self.rows, header, [*coding, respondents]):
            elements = pa.array(np.arange(start, start + len(columns[0])))
            if respondents is not None:
                place = f"{self.place}, column {header.names[respondents]!r},"
                elements = columns[respondents] = decode_array(
                    without_floats(columns[respondents], place)
                )
                check_element_type(elements.type, place)
            if elements.null_count:
                row = start + elements.is_null().index(True).as_py()
                raise InputError(
                    f"{self.place}: the respondent in data row {row + 1:,} has no id; give it one, "
                    "or remove the row if it holds units or notes"
                )
            yield columns, elements
            start += len(elements)

    def _ticks(self, columns: list[pa.Array], rows: int) -> Mask:
        coding = self.plan.coding.items()
        masks = [encode_answers(columns[index]).ticked(ticks) for index, ticks in coding]
        return np.array(masks, bool).reshape(len(masks), rows)  # [sets, rows]


def _unused_name(name: str, taken: dict[str, int]) -> str:
    return _unused_name(f"{name}_", taken) if name in taken else name
