"""The plan of a table of vectors: whether its rows are vectors, and which columns hold them."""

import re
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcov.common.arrays import Floats
from jaxcov.readers.guess.surveys.columns import ID_NAME
from jaxcov.readers.guess.table import OpenTable
from jaxcov.readers.guess.text_columns import is_prose
from jaxcov.readers.options import Options
from jaxcov.readers.plan import Doubt, Plan
from jaxcov.readers.spellings import as_numbers, as_text, as_words, matches
from jaxcov.readers.text.printed import is_vector, vector_items
from jaxcov.readers.tokens.fields import may_hold_strings
from jaxcov.sets.columns import FOR_VECTORS, VECTOR, concat_columns, is_list_type, normalise_name
from jaxcov.sets.keys import decoded_type, is_text_type
from jaxcov.sets.summary import format_values

_SAMPLED_ROWS = 100
# The usual names of what a model is to predict, which is no part of a vector.
_LABEL_NAME = re.compile(r"(\w+[ _])?(label|target|class|category|cluster|split|fold)s?")
# Such cells are not read as numbers, but their column must get an error, and not be left out.
_ODD_NEGATIVE = r"^(?:[\x{2212}\x{2013}]\d[\d.,]*|\(\d[\d.,]*\)|\d[\d.,]*-)$"
# Shorter rows of large integers are more likely coordinates than unpadded token ids.
_FEWEST_TOKENS = 8


class _Column:
    """A column, with what its type and its first cells show it to hold."""

    def __init__(self, name: str, cells: pa.Array, kind: pa.DataType) -> None:
        self.name, self._kind = name, decoded_type(kind)
        self._cells, self._present = cells, cells.drop_null()

    @cached_property
    def _lists(self) -> pa.Array | None:
        """The first cells as lists of numbers, or None if they are not that."""
        if is_list_type(self._kind):
            return self._cells if _is_numeric_type(self._kind.value_type) else None
        are_printed = is_text_type(self._kind) and len(self._present)
        if are_printed and is_vector(as_text(self._present)).mean() >= 0.5:
            return vector_items(as_text(self._cells))
        return None

    @property
    def holds_lists(self) -> bool:
        return self._lists is not None

    @property
    def may_be_text(self) -> bool:
        return may_hold_strings(self._kind) and not (self.holds_lists or self.holds_numbers)

    @property
    def is_even(self) -> bool:
        """Whether the lists all have one length."""
        return len(pc.list_value_length(self._lists).drop_null().unique()) <= 1

    @property
    def are_all_empty(self) -> bool:
        """Whether there are rows, and not one number in them."""
        return self._lists is not None and len(self._lists) > 0 and not len(self._lists.flatten())

    @property
    def first_length(self) -> int:
        """The length of the first list, or 0 if there is none."""
        assert self._lists is not None
        return len(self._lists[0].as_py() or ()) if len(self._lists) else 0

    @property
    def matrix(self) -> Floats:
        """The first lists, which must have one length, as the rows of a matrix."""
        assert self._lists is not None
        lists = self._lists.drop_null()
        return as_numbers(lists.flatten()).reshape(len(lists), -1 if len(lists) else 0)

    @property
    def holds_numbers(self) -> bool:
        """Whether each cell is one number, or at least most of those that are spelt as text."""
        if not is_text_type(self._kind):
            return _is_numeric_type(self._kind)
        words = as_words(self._present)
        words = words.filter(pc.binary_length(words).cast(pa.bool_()))
        is_word = np.isnan(as_numbers(words)) & ~matches(words, _ODD_NEGATIVE)
        return bool(len(words) and is_word.mean() < 0.5)

    @property
    def is_integral(self) -> bool:
        """Whether the numbers, alone or in lists, are integers by their type or their spelling."""
        values = self._present if self._lists is None else self._lists.flatten()
        if is_text_type(values.type):
            return not matches(values, r"[.,]|\d[eE]").any()
        kind = self._kind.value_type if is_list_type(self._kind) else self._kind
        return not (pa.types.is_floating(kind) or pa.types.is_decimal(kind))


def _is_numeric_type(kind: pa.DataType) -> bool:
    checks = pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal, pa.types.is_boolean
    return any(check(decoded_type(kind)) for check in checks)


def vectors_plan(table: OpenTable) -> Plan | None:
    """Plan a table whose rows are vectors, or return None if they are to be read as documents.

    Raises:
        InputError: Several columns could be meant; or the rows must be vectors, and are not.
    """
    options = table.options
    named = list(filter(None, [table.column, *map(table.name_of, options.columns or ())]))
    reserved = {normalise_name(name) for name in options.reserved}
    names = named or [f.name for f in table.data_fields if normalise_name(f.name) not in reserved]
    columns = _sampled(table, list(dict.fromkeys(names)))
    for each in columns if named and len(columns) > 1 else ():
        if each.holds_lists and each.is_even and not each.is_integral:
            raise table.error(
                f" has vectors in {each.name!r}, which cannot be chosen by together with other "
                f"columns: pass column={each.name!r}, or leave it out of columns="
            )
    if named or len(columns) == 1:
        found = columns if _are_vectors(columns, is_stated=bool(options.vectors)) else []
    else:
        found = _likely_vectors(table, columns)
    if not found:
        if options.vectors:
            what = f"in {format_values(named)}" if named else "in any column"
            raise table.error(f" has no vectors {what}: lists of numbers, or columns of them")
        return None

    first, doubts = found[0], []
    are_components = not first.holds_lists
    is_array = first.name == VECTOR and len(table.rows.schema) == 1
    may_be_tokens = not (are_components or options.vectors) and first.is_integral
    if may_be_tokens and _look_like_token_ids(first.matrix):
        raise table.error(
            " has rows of integers that look like token ids, padded or cut to one length: pass "
            'ngrams=(1, 3) if they are, or metric="cosine" or "euclidean" if they are vectors'
        )
    if may_be_tokens and not is_array:
        problem = (
            f"the lists of integers in {first.name!r} have one length, and are read as vectors"
        )
        doubts.append(
            table.doubt(problem, "pass metric= if they are, or ngrams= if they are tokens")
        )
    return table.plan(
        "vectors",
        [table.usable_field(column.name).name for column in found],
        table.row_name_column,
        holds_lists=not are_components,
        dimensions=len(found) if are_components else first.first_length,
        doubts=doubts,
    )


def _look_like_token_ids(rows: Floats) -> bool:
    """Return whether rows of integers are padded, or are as scattered as a vocabulary's ids."""
    values, counts = np.unique(rows, return_counts=True)
    # One negative number may be the padding, as -100 is.
    if len(values) < 3 or values[1] < 0:
        return False
    if _are_padded(rows) or _are_padded(rows[:, ::-1]):
        return True
    # From one row to the next, a pixel or a count mostly changes by less than a byte can hold.
    steps = np.diff(np.where(rows == values[counts.argmax()], np.nan, rows), axis=0)
    steps = abs(steps[~np.isnan(steps)])
    return rows.shape[1] >= _FEWEST_TOKENS and 2 * int((steps > 255).sum()) > len(steps)


def _are_padded(rows: Floats) -> bool:
    """Return whether rows end in runs, of several lengths, of a value that is nowhere else."""
    values, counts = np.unique(rows[:, -1], return_counts=True)
    is_padding = rows == values[counts.argmax()]
    runs = is_padding.sum(axis=1)
    is_only_at_the_end = (is_padding[:, :-1] <= is_padding[:, 1:]).all()
    return bool(is_only_at_the_end and runs.min() < runs.max() > 1)


def _sampled(table: OpenTable, names: list[str]) -> list[_Column]:
    schema = table.rows.schema
    if repeated := [name for name in names if len(schema.get_all_field_indices(name)) > 1]:
        table.usable_field(repeated[0])
    batches = list(table.first_batches(names, _SAMPLED_ROWS)) if names else []
    kinds = {name: schema.field(name).type for name in names}
    return [
        _Column(
            name, concat_columns(b[name] for b in batches) if batches else pa.nulls(0, kind), kind
        )
        for name, kind in kinds.items()
    ]


def _are_vectors(columns: list[_Column], is_stated: bool) -> bool:
    """Return whether these columns, all together, make a vector of each row."""
    if len(columns) == 1 and columns[0].holds_lists:
        # Integers in lists of many lengths, or of none, are the ids of tokens.
        (lists,) = columns
        return is_stated or not lists.is_integral or (lists.is_even and not lists.are_all_empty)
    return all(column.holds_numbers for column in columns)


def _likely_vectors(table: OpenTable, columns: list[_Column]) -> list[_Column]:
    """Return the columns of the only vectors that could be meant, or none if there are none."""
    is_stated = bool(table.options.vectors)
    found = [each for each in columns if each.holds_lists and _are_vectors([each], is_stated)]
    # Beside an embedding, a list of integers is a mask or the like.
    found = [each for each in found if not each.is_integral] or found
    if len(found) > 1:
        raise table.error(": say which column= holds the vectors")
    has_prose = not is_stated and any(is_prose(table, x.name) for x in columns if x.may_be_text)
    if found and has_prose:
        raise table.error(" has both text and vectors: say which column= to choose by")
    if found:
        return found

    others = [each for each in columns if not ID_NAME.fullmatch(normalise_name(each.name))]
    found = [each for each in others if each.holds_numbers]
    if len(found) < len(others) and not is_stated:
        # Integers beside text are its labels or counts, and one float is its score.
        if sum(not each.is_integral for each in found) < 2:
            return []
        if has_prose:
            raise table.error(" has both text and numbers: say which column= or columns= to use")
    is_mixed = len({each.is_integral for each in found}) > 1
    if is_mixed or any(_LABEL_NAME.fullmatch(normalise_name(each.name)) for each in found):
        raise table.error(" has numbers that may be labels: say which columns= make up a vector")
    return found


def vector_doubts(cells: pa.Array, place: str, options: Options, settling: str) -> list[Doubt]:
    """Doubt sets that are printed lists of decimals, all of one length, as embeddings are."""
    cells = cells.drop_null()
    if options.layout is not None or not (is_vector(cells) & matches(cells, r"\.")).all():
        return []
    if len(pc.list_value_length(vector_items(cells)).unique()) != 1:
        return []
    problem = f"{place}: each decimal in its lists is taken for an element"
    return [Doubt(problem, f"pass {settling} if it is one. {FOR_VECTORS}")]
