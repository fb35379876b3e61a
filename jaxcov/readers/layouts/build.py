"""The construction of the layout that a plan describes."""

from typing import Any

from jaxcov.readers.layouts.documents import Corpus
from jaxcov.readers.layouts.lists import Lists, TickLists
from jaxcov.readers.layouts.pairs import Pairs, with_entry_mask, with_integer_columns
from jaxcov.readers.layouts.rearranged import as_graph, transpose
from jaxcov.readers.layouts.survey import Survey
from jaxcov.readers.layouts.vectors import VectorColumns, VectorRows
from jaxcov.readers.plan import Plan
from jaxcov.readers.tokens.texts import DocumentColumns
from jaxcov.sets.layout import Layout
from jaxcov.sets.pieces import Rows
from jaxcov.sets.spool import Spool


def build_layout(rows: Rows, plan: Plan, spool: Spool) -> Layout:
    """Build the layout of some rows, and then mirror or transpose it as the plan says."""
    layout = _base_layout(rows, plan, spool)
    if plan.undirected or plan.include_self:
        layout = as_graph(layout, plan.undirected, plan.include_self, spool)
    return transpose(layout) if plan.transpose else layout


def _base_layout(rows: Rows, plan: Plan, spool: Spool) -> Layout:
    """Build the layout of the rows as they are stored, before any mirroring or transposing."""
    reading, id_column, frame = plan.reading(), plan.id_column, plan.format.frame
    index = None if frame is None else frame.index
    if plan.survey is not None:
        keeps_empty_rows = plan.transpose and not (plan.undirected or plan.include_self)
        return Survey(
            rows, reading, plan.survey, keeps_empty_rows, names=plan.columns, frame_index=index
        )
    column = plan.columns[0]
    if plan.layout == "pairs":
        assert id_column is not None
        if plan.value_column is not None and plan.ticks is not None:
            rows = with_entry_mask(rows, plan.value_column, plan.ticks, reading.decimal_commas)
        rows = with_integer_columns(rows, [id_column, column])
        return Pairs(rows, reading, column, id_column, frame_index=index)
    names = None if plan.format.names is None else list(plan.format.names)
    shared: dict[str, Any] = {"id_column": id_column, "names": names, "frame_index": index}
    if plan.layout == "vectors":
        are_components = not plan.holds_lists and plan.geometry is None
        vectors = VectorColumns(
            rows.place,
            plan.columns,
            are_components,
            plan.dimensions,
            plan.geometry,
            reading.decimal_commas,
        )
        return VectorRows(rows, reading, column, vectors=vectors, spool=spool, **shared)
    if plan.ngrams is not None:
        columns = DocumentColumns(plan.columns, plan.holds_lists)
        shared |= {"columns": columns, "ngrams": plan.ngrams, "spool": spool}
        return Corpus(rows, reading, column, **shared)
    if plan.layout == "matrix":
        return TickLists(rows, reading, column, ticks=plan.ticks, **shared)
    return Lists(rows, reading, column, separator=plan.separator, **shared)
