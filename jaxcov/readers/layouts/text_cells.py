"""Text cells that each hold several elements: splitting them, and noticing that they do."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcov.errors import InputError, warn
from jaxcov.readers.options import Options
from jaxcov.readers.spellings import matches
from jaxcov.readers.text import printed
from jaxcov.sets.columns import blank_to_null, flattened, is_list_type, list_array, named_column
from jaxcov.sets.keys import is_text_type, plain
from jaxcov.sets.pieces import Rows

_SAMPLED_ROWS = 1000
_SAMPLED_IDS = 1 << 16
_SAMPLED_CHARACTERS = 2000


def split(cells: pa.Array, separator: str, place: str) -> pa.Array:
    """Each cell's parts between separators, or else the items of the collection printed in it."""
    if not (is_text_type(cells.type) or cells.type in (pa.int64(), pa.null())):
        raise InputError(f"{place} has type {cells.type}, but separator= splits text")
    cells = plain(cells).cast(pa.large_string())
    bracketed = matches(cells, r"^\s*(?:[\[{(]|(?:frozenset|set|array)\()")
    if bracketed.any():
        cells = _trimmed(cells)
        present = cells.is_valid().to_numpy(zero_copy_only=False)
        is_all = matches(cells, r"(?s)^(\[.*\]|\{.*\})$")[present].all()
        if is_all or printed.is_certain(cells).any():
            whole = printed.is_collection(cells)
            suspect = bracketed if is_all else matches(cells, r"""^[\[{][\['"\d]""")
            if len(odd := np.flatnonzero(suspect & ~whole)):
                raise InputError(
                    f"{place} holds {cells[odd[0]].as_py()!r:.60}, which {printed.PROBLEM}; "
                    "save the table as Parquet or JSON Lines"
                )
            return printed.items(cells, separator, whole)
    offsets, parts = flattened(pc.split_pattern(cells, separator))
    return list_array(offsets, _trimmed(parts))


def settled(rows: Rows, options: Options) -> Options:
    """The options with `column` and `separator` filled in, if a column has printed collections.

    It reads the first batch. It warns where cells that look like lists would each be one element.
    """
    schema, place = rows.schema, rows.place
    wants_matrix = any(x is not None for x in (options.columns, options.ticked, options.at_least))
    if (
        options.layout not in (None, "lists")
        or options.separator is not None
        or wants_matrix
        or options.ngrams
    ):
        return options
    if options.column is not None:
        names = [named_column(schema, options.column, place)]
    else:
        names = [] if any(map(is_list_type, schema.types)) else schema.names
    names = [n for n in names if names.count(n) == 1 and is_text_type(schema.field(n).type)]
    ids = [] if options.id_column is None else [named_column(schema, options.id_column, place)]
    first = next(filter(len, rows.batches(list({*names, *ids}))), None) if names else None
    if first is None:
        return options
    samples = {n: _trimmed(plain(first[n][:_SAMPLED_ROWS]).cast(pa.large_string())) for n in names}
    found = [name for name in names if name not in ids and printed.is_column(samples[name])]
    are_pairs = bool(ids) and options.column is not None and options.layout is None
    # In pairs, a tuple may well be one element, as a point or an edge is.
    if len(found) == 1 and not (are_pairs and matches(samples[found[0]], r"^\(").any()):
        return replace(options, layout="lists", column=found[0], separator=",")
    if are_pairs and (
        separator := _separator(samples[names[0]], plain(first[ids[0]][:_SAMPLED_IDS]))
    ):
        warn(
            f"{place}: each cell of column {names[0]!r} is read as one element, but they look like "
            f'lists; pass separator="{separator}" to split them, or layout="pairs" to keep them'
        )
    return options


def _separator(cells: pa.Array, ids: pa.Array) -> str | None:
    """What divides the cells, if they are more like lists than like names with commas in them."""
    values = pc.utf8_slice_codeunits(cells.drop_null(), 0, _SAMPLED_CHARACTERS).unique().to_pylist()
    # Pairs in which no id comes twice would have one element in each set.
    are_lone = len(set(map(str, ids.to_pylist()))) == len(ids)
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


def _trimmed(cells: pa.Array) -> pa.Array:
    return blank_to_null(pc.utf8_trim_whitespace(cells))
