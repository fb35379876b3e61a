"""What the first cells of a column show: printed collections, lists of words, or rows of ticks."""

from collections import Counter
from collections.abc import Iterator, Sequence, Set

import pyarrow as pa
import pyarrow.compute as pc

from jaxcov.readers.plan import Doubt, Format
from jaxcov.readers.spellings import are_ticks, matches
from jaxcov.readers.text import printed
from jaxcov.sets.columns import is_list_type
from jaxcov.sets.keys import is_element_type, is_text_type, plain, plain_type
from jaxcov.sets.pieces import Rows, Table

_SAMPLED_ROWS = 1000
_SAMPLED_IDS = 1 << 16
_SAMPLED_CHARACTERS = 2000
# Words to decode at a time, so that a look at a large row group costs little.
_SAMPLED_LOAD = 1 << 14


def first_batches(rows: Rows, columns: Sequence[str], count: int) -> Iterator[pa.RecordBatch]:
    """The first `count` rows, or those in the first batch of a stream. No batch is empty."""
    batches = rows.batches(columns)
    if isinstance(rows, Table):
        batches = (batch for piece in rows.pieces for batch in piece.read(columns, _SAMPLED_LOAD))
    for batch in filter(len, batches):
        yield batch[:count]
        if (count := count - len(batch)) <= 0 or not isinstance(rows, Table):
            return


def _first_cells(rows: Rows, column: str, count: int) -> list[object]:
    batches = first_batches(rows, [column], count)
    return [cell for batch in batches for cell in plain(batch[column]).to_pylist()]


def repeats(rows: Rows, column: str) -> bool:
    """Whether a column of ids has one twice near its start."""
    if not is_element_type(rows.schema.field(column).type):
        return False
    ids = list(map(str, _first_cells(rows, column, _SAMPLED_IDS)))
    return len(set(ids)) < len(ids)


def doubt_of_ticks(rows: Rows, format: Format, column: str) -> list[Doubt]:
    """Doubt a column of lists that could as well be the rows of a 0/1 matrix."""
    kind, frame = plain_type(rows.schema.field(column).type).value_type, format.frame
    if getattr(frame, "ndim", 2) == 1 and len(frame) and isinstance(frame.iloc[0], Set):
        return []
    first: list[Sequence[object]] = []
    for batch in first_batches(rows, [column], _SAMPLED_ROWS) if pa.types.is_integer(kind) else ():
        for cell in plain(batch[column]):
            row = (cell.as_py() if is_list_type(cell.type) else None) or ()
            first = first or [row]
            if not are_ticks([*first, row]):
                return []
    named = f", column={column!r}" if len(rows.schema) > 1 and not format.wording else ""
    doubt = Doubt(
        f"{rows.place}: the lists have one length and hold only 0 and 1, which are taken for the "
        "elements",
        f'pass layout="matrix"{named} if they are the rows of a 0/1 matrix, or else layout="lists"',
    )
    return [doubt] if first else []


def printed_column(
    rows: Rows, column: str | None, id_column: str | None, are_pairs: bool
) -> tuple[str | None, list[Doubt]]:
    """The one column of text that holds printed collections, if there is one.

    In pairs, it doubts cells that look like lists and would each be one element.
    """
    schema = rows.schema
    names = [column] if column else [] if any(map(is_list_type, schema.types)) else schema.names
    names = [name for name in names if names.count(name) == 1 and name != id_column]
    names = [name for name in names if is_text_type(schema.field(name).type)]
    batches = list(first_batches(rows, names, _SAMPLED_ROWS)) if names else []
    samples = {
        name: printed.trimmed(
            pa.concat_arrays([plain(b[name]).cast(pa.large_string()) for b in batches])
        )
        for name in (names if batches else ())
    }
    found = [name for name, cells in samples.items() if printed.is_column(cells)]
    # In pairs, a tuple may well be one element, as a point or an edge is.
    if len(found) == 1 and not (are_pairs and matches(samples[found[0]], r"^\(").any()):
        return found[0], []
    if not (are_pairs and samples and id_column):
        return None, []
    # Pairs in which no id comes twice would have one element in each set.
    separator = _separator(samples[names[0]], are_lone=not repeats(rows, id_column))
    doubt = Doubt(
        f"{rows.place}: each cell of column {column!r} is read as one element, but they look like "
        "lists",
        f'pass separator="{separator}" to split them, or layout="pairs" to keep them',
    )
    return None, [doubt] if separator else []


def _separator(cells: pa.Array, are_lone: bool) -> str | None:
    """What divides the cells, if they are more like lists than like names with commas in them."""
    values = pc.utf8_slice_codeunits(cells.drop_null(), 0, _SAMPLED_CHARACTERS).unique().to_pylist()
    for separator in "|;, ":
        lists = [[part.strip() for part in value.split(separator)] for value in values]
        share = sum(len(parts) > 1 for parts in lists) / max(1, len(lists))
        counts = Counter(part for parts in lists for part in set(parts))
        shared = 3 * sum(count for count in counts.values() if count > 1) > counts.total()
        if separator == " ":
            is_list = share and (all(map(str.isdecimal, counts)) or (are_lone and shared))
        elif are_lone:
            is_list = share >= 0.2 or (share and shared)
        else:
            is_list = share >= 0.3 and shared and len(set(map(len, lists))) > 1
        if is_list:
            return separator
    return None
