"""Choosing the format and the layout of text files."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import pyarrow as pa

from jaxcov.errors import InputError
from jaxcov.readers.formats import jsonl, market, orlib, xlsx
from jaxcov.readers.formats.delimited import open_table
from jaxcov.readers.formats.lines import open_lines
from jaxcov.readers.formats.survey_table import open_survey_table
from jaxcov.readers.layouts.choose import implied_layout, table_layout
from jaxcov.readers.layouts.lists import Lists
from jaxcov.readers.options import Options
from jaxcov.readers.sources.files import File, partitions
from jaxcov.readers.text import headers
from jaxcov.readers.text.dialects import MOST_TITLE_LINES
from jaxcov.readers.text.sheet import Sheet, first_text, text_sheet
from jaxcov.sets.columns import ELEMENTS, ID, TABLE_LAYOUTS
from jaxcov.sets.layout import Layout
from jaxcov.sets.pieces import Stream
from jaxcov.sets.spool import Spool

_SNAP_HEADER = re.compile(r"^#\s*(From|Src)\w*\s+(To|Dst)\w*", re.IGNORECASE | re.MULTILINE)
_EDGE_HEADERS = (["source", "target"], ["from", "to"], ["src", "dst"], ["set", "element"])
_NUMBERED: dict[str, Callable[[Sheet], Layout]] = {
    "market": market.open_market,
    "scp": orlib.open_scp,
    "rail": orlib.open_rail,
}


def open_text(place: str, files: Sequence[File], options: Options, spool: Spool) -> Layout:
    """The first file that holds anything decides the format of them all."""
    first = next((file for file in files if file.size), files[0])
    kind = _format(first, options)
    if kind in _NUMBERED:
        what = "MatrixMarket and OR-Library files"
        options.refuse(what, "column", "id_column", "columns", "separator", "header")
        if len(files) > 1:
            raise InputError(f"{place}: {what} number their sets, so they are read one at a time")
        comment = "%" if kind == "market" else options.comment
        spaced = replace(options, delimiter=options.delimiter or " ", comment=comment)
        layout: Layout = _NUMBERED[kind](text_sheet(first, spaced, is_table=False))
        layout.has_costs = kind != "market"
        return layout

    def open_one(file: File) -> Stream:
        if kind == "json":
            return jsonl.open_jsonl(file, options)
        sheet = _sheet(file, options, is_table=kind != "lines")
        if kind == "matrix":
            return open_survey_table(sheet, options)
        return open_lines(sheet, options) if kind == "lines" else open_table(sheet, options, kind)

    filled = [(f, p) for f, p in zip(files, partitions(files), strict=True) if f.size or f is first]
    rows = _joined(place, [open_one(file) for file, _ in filled], [each for _, each in filled])
    if kind == "lines":
        layout = Lists(rows, ELEMENTS, ID if ID in rows.schema.names else None)
    else:
        layout = table_layout(
            rows, options if kind == "json" else replace(options, layout=kind), spool
        )
    layout.from_text = kind != "json"
    return layout


def _sheet(file: File, options: Options, is_table: bool) -> Sheet:
    if file.head.startswith(xlsx.MAGIC):
        return xlsx.xlsx_sheet(file, options)
    return text_sheet(file, options, is_table)


def _format(file: File, options: Options) -> str:
    """A layout, or "market" or "json"."""
    layout = implied_layout(options)
    text = "" if file.head.startswith(xlsx.MAGIC) else first_text(file, options)
    if layout in (None, "matrix") and (market.BANNER.match(text) or file.suffix == ".mtx"):
        return "market"
    if market.BANNER.match(text):
        raise InputError(f'{file.name} is a MatrixMarket file, which takes layout="matrix" alone')
    is_json = file.suffix in (".jsonl", ".ndjson", ".json") or jsonl.START.match(text)
    if is_json and layout not in ("lines", "scp", "rail"):
        return "json"
    if file.suffix == ".gmt":
        return layout or "lines"
    return layout or _plain_layout(_sheet(file, options, is_table=False), options)


def _plain_layout(sheet: Sheet, options: Options) -> str:
    """The layout of a sheet, if there is no doubt about it."""
    if sheet.spaced and (library := orlib.recognise(sheet.head)):
        return library
    above = headers.lines_header(sheet, options)
    header = [] if above is None else [cell.lower() for cell in sheet.head[above].cells]
    rows = [row.cells for row in sheet.head[0 if above is None else above + 1 :]]
    # A title, or a last line that is cut short, must not make a table look ragged.
    body = rows[min(MOST_TITLE_LINES, len(rows) // 4) : -1 if len(rows) > 20 else None]
    widths = {max(i + 1 for i, cell in enumerate(row) if cell) for row in body}
    width = max(widths, default=0)
    is_even = len({len(row) for row in body}) == 1
    has_gaps = any(not row[i] and row[i + 1] for row in body for i in range(len(row) - 1))
    is_numeric = all(map(headers.is_numeric, rows))
    name = sheet.file.name

    if _SNAP_HEADER.search(sheet.text) or (widths == {2} and header[:2] in _EDGE_HEADERS):
        return "pairs"
    if is_even and width > 1 and all(headers.is_ticks(row[1:]) for row in body):
        if len(header) == len(body[0]) and width > 2:
            return "matrix"
        if width > 2 and len(body) > 1:
            raise InputError(
                f'{name} looks like a 0/1 table: pass layout="matrix" if a column is a set, '
                'or layout="lines" if a line lists its elements'
            )
    third = {row[2] for row in body if len(row) > 2}
    weighted = is_numeric and len(rows) > 4 and (len(third) < 6 or "." in "".join(third))
    if widths == {2} or (widths in ({3}, {4}) and weighted):
        raise InputError(
            f'{name} has {width} values on every line: pass layout="pairs" if a line is a set '
            'and one of its elements, or layout="lines" if a line is a set'
        )
    is_table = is_even and width > 1 and len(rows) > 1 and (len(widths) == 1 or has_gaps)
    if is_table and (len(header) == width or not (is_numeric or sheet.spaced)):
        shown = ", ".join(header or rows[0])
        raise InputError(
            f"{name} is a table that begins {shown!r:.120}. {TABLE_LAYOUTS}; "
            'or layout="lines" if a row is a set'
        )
    if options.column is not None:
        raise InputError(f"{name}: column= alone does not say how to read it. {TABLE_LAYOUTS}")
    return "lines"


def _joined(
    place: str, streams: Sequence[Stream], extras: Sequence[Mapping[str, pa.Scalar]]
) -> Stream:
    """Put files end to end. `extras` has the columns that each file's path gives it."""
    own = streams[0].schema
    added = [name for name in extras[0] if name not in own.names]

    def batches(columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
        for stream, extra in zip(streams, extras, strict=True):
            for batch in stream.batches(columns):
                wanted = [name for name in columns or own.names if name not in added]
                if missing := set(wanted) - set(batch.schema.names):
                    raise InputError(
                        f"{stream.place} has no column {min(missing)!r}, unlike the first file"
                    )
                if stream.schema.names != own.names:
                    batch = batch.select(wanted)
                for name in added:
                    batch = batch.append_column(name, pa.repeat(extra[name], len(batch)))
                yield batch

    schema = pa.schema([*own, *((name, extras[0][name].type) for name in added)])
    return Stream(place, schema, batches)
