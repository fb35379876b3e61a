"""The plan of a survey, from its header and a tally of all its answers."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from jaxcov.errors import InputError
from jaxcov.hints import Column
from jaxcov.readers.guess.surveys.columns import choose_sets, looks_like_ids
from jaxcov.readers.guess.surveys.rows import (
    LAST_ROWS,
    check_for_totals,
    find_extra_header_rows,
    unnamed_columns,
)
from jaxcov.readers.guess.table import OpenTable
from jaxcov.readers.layouts.answers import (
    AnswerTally,
    answer_batches,
    as_header_text,
    normalise_answers,
)
from jaxcov.readers.options import Options, Ticks
from jaxcov.readers.plan import Doubt, Plan, SurveyHeader, SurveyPlan
from jaxcov.readers.sources.frames import index_columns, naming_index
from jaxcov.readers.spellings import as_text
from jaxcov.sets.columns import column_index, normalise_name
from jaxcov.sets.distinct import distinct_keys
from jaxcov.sets.keys import Signs, decode_array, is_element_type, to_keys
from jaxcov.sets.pieces import Rows

# Enough to tell a second row of header from the answers below it.
_FIRST_ROWS = 200


def survey_plan(table: OpenTable) -> Plan:
    """Plan a survey: find its header and its ids, tally its columns, and choose the sets."""
    rows, options, label = table.rows, table.options, table.resolve_label
    options.refuse('layout="matrix", which takes columns=', "column", "separator", "value_column")
    id_column = _index_of_ids(rows, options) if options.id_column is None else options.id_column
    named = [label(each) for each in [*options.named_columns, id_column] if each is not None]
    header, doubts = _survey_header(rows, named, is_stated=options.header is not None)
    names = header.names
    respondents = None if id_column is None else _index_in_header(rows, header, label(id_column))
    candidates = [index for index in range(len(names)) if index != respondents]
    if options.columns is not None:
        candidates = [_index_in_header(rows, header, label(column)) for column in options.columns]
    reserved = set(map(normalise_name, options.reserved))
    candidates = [index for index in candidates if normalise_name(names[index]) not in reserved]

    ticks = _normalise_ticks(options.ticks)
    tallies, last_rows = _tallies(rows, header, candidates, ticks)
    doubts += check_for_totals(rows.place, tallies, last_rows)
    if options.columns is None:
        gaps = unnamed_columns(list(names))
        tallies = {i: tally for i, tally in tallies.items() if tally.answers or i not in gaps}
    # Transposed, the rows are sets, so a first column of ids names them and is no element.
    may_hold_ids = (
        names and respondents is None and (options.columns is None or 0 not in candidates)
    )
    if options.transpose and may_hold_ids:
        first_column = tallies.get(0) or _tallies(rows, header, [0])[0][0]
        if looks_like_ids(0, first_column):
            respondents = 0
            tallies.pop(0, None)
    coding, more = choose_sets(rows, tallies, ticks, options)
    sets, ids = [names[i] for i in coding], None if respondents is None else names[respondents]
    left_out = [name for i, name in enumerate(names) if i not in coding and i != respondents]
    survey = SurveyPlan(header, coding, respondents)
    return Plan(table.format, "survey", sets, ids, left_out, survey=survey, doubts=doubts + more)


def _index_of_ids(rows: Rows, options: Options) -> str | None:
    """Return the column of a pandas index, if its values are distinct and so can be ids."""
    index = index_columns(rows.schema)
    # Row numbers name no respondents, who count from 0; but they are all that names the sets.
    name = index[0] if options.transpose and len(index) == 1 else naming_index(rows.schema)
    if name is None or not is_element_type(rows.schema.field(name).type):
        return None
    ids = [decode_array(batch[name]) for batch in rows.batches([name])]
    keys = [np.empty(0, np.uint64), *(to_keys(each.drop_null(), Signs()) for each in ids)]
    return name if len(distinct_keys(np.concatenate(keys))) == sum(map(len, ids)) else None


def _survey_header(
    rows: Rows, named: list[Column], is_stated: bool
) -> tuple[SurveyHeader, list[Doubt]]:
    """Return the header and any doubts. A pandas index is left out unless it is `named`."""
    own, index = rows.schema.names, set(index_columns(rows.schema))
    for column in named if index else ():
        index.discard(own[column_index(rows.schema, column, rows.place)])
    indices = [at for at, name in enumerate(own) if name not in index]
    cells: list[list[str]] = [[] for _ in indices]
    for columns in answer_batches(rows, SurveyHeader(indices)):
        for first, column in zip(cells, columns, strict=True):
            first += as_header_text(column[: _FIRST_ROWS - len(first)]).to_pylist()
        if len(cells[0]) >= _FIRST_ROWS:
            break
    names, count, doubts = find_extra_header_rows(
        rows.place, [own[at] for at in indices], cells, is_stated
    )
    return SurveyHeader(indices, names, list(zip(*cells, strict=True))[:count]), doubts


def _index_in_header(rows: Rows, header: SurveyHeader, column: Column) -> int:
    """Return a column's index in the header. Its name in either row of the header will do."""
    stored = pa.schema(rows.schema[at] for at in header.table_indices)
    renamed = pa.schema(zip(header.names, stored.types, strict=True))
    try:
        return column_index(renamed, column, rows.place)
    except InputError:
        if column not in stored.names:
            raise
        return column_index(stored, column, rows.place)


def _normalise_ticks(ticks: Ticks | None) -> Ticks | None:
    """Spell the caller's ticks as answers are spelt. 1 also stands for true, and 0 for false."""
    if ticks is None or ticks.values is None:
        return ticks
    words = set(normalise_answers(ticks.values))
    for same in {"1", "true"}, {"0", "false"}:
        words |= same if words & same else set()
    return Ticks(frozenset(words))


def _tallies(
    rows: Rows, header: SurveyHeader, candidates: list[int], ticks: Ticks | None = None
) -> tuple[dict[int, AnswerTally], list[list[str]]]:
    """Return a tally of each candidate column, by index, and the normalised last rows in full."""
    tallies = {index: AnswerTally(header.names[index], len(header.rows)) for index in candidates}
    last_rows: list[Sequence[str]] = []
    for columns in answer_batches(rows, header, candidates):
        for index, tally in tallies.items():
            tally.add(columns[index], ticks)
        ends = (as_text(column[-LAST_ROWS:]).to_pylist() for column in columns)
        last_rows = [*last_rows, *zip(*ends, strict=True)][-LAST_ROWS:]
    return tallies, list(map(normalise_answers, last_rows))
