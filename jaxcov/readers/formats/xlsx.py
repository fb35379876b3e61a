"""The reader of Excel workbooks, which presents one worksheet as a `Sheet` of text cells."""

import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, iterparse
from zipfile import BadZipFile

import numpy as np
import pyarrow as pa

from jaxcov.errors import InputError
from jaxcov.readers.options import Options
from jaxcov.readers.sources.files import File
from jaxcov.readers.spellings import FAILED_FORMULAS
from jaxcov.readers.text.cells import Cells
from jaxcov.readers.text.sheet import Sheet
from jaxcov.sets.batch import offsets_of
from jaxcov.sets.columns import normalise_name
from jaxcov.sets.summary import format_value

# The rows in one `Cells`: fewer batches, against more cells held as Python objects.
_ROWS_AT_ONCE = 1024
# The rows of a sheet that are searched for column names, and compared with other sheets.
_FIRST_ROWS = 100
# openpyxl has no one class of error for a damaged file.
_DAMAGE_ERRORS = (BadZipFile, zlib.error, LookupError, SyntaxError, EOFError, ValueError, TypeError)
_XMLNS = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"
FORMULA_REMEDY = "open the workbook in Excel or LibreOffice, recalculate it and save it"


class WorkbookSummary(NamedTuple):
    """What is known of a workbook before it is read, from which doubts are raised.

    Attributes:
        fills: For each sheet, by its title, the number of filled cells in each of its first rows.
        is_hidden: Whether the sheet to be read is hidden.
        has_only_zeros: Whether the workbook asks to be recalculated, and the cells to be read have
            formulas that all store 0.
    """

    fills: dict[str, list[int]]
    is_hidden: bool
    has_only_zeros: bool


def inspect_workbook(file: File, options: Options) -> WorkbookSummary:
    """Summarise a workbook, and refuse it if a formula that is to be read has no stored value."""
    options.refuse("a workbook", "delimiter", "encoding", "comment", "quote")
    with _workbook(file) as book:
        sheet = _find_sheet(file, book.worksheets, options.sheet)
        are_all_zero = _check_formulas(file.name, sheet, _used_cells(sheet, options))
        is_stale = bool(book.calculation and book.calculation.fullCalcOnLoad)
        fills = {s.title: [sum(map(bool, row)) for row in _first_rows(s)] for s in book.worksheets}
        return WorkbookSummary(fills, sheet.sheet_state != "visible", is_stale and are_all_zero)


def open_worksheet(file: File, options: Options) -> Sheet:
    """Open the worksheet that the options choose, or else the first.

    An error cell, such as `#N/A`, is a missing value. If the caller has chosen `columns`, a broken
    reference (`#REF!`) is kept as text instead, so that it can be refused.
    """
    errors = FAILED_FORMULAS if options.columns else {*FAILED_FORMULAS, "#ref!"}

    def read(is_preview: bool) -> Iterator[Cells]:
        with _workbook(file) as book:
            sheet = _find_sheet(file, book.worksheets, options.sheet)
            rows, width = islice(enumerate(sheet.values, 1), options.skip_rows, None), 0
            while some := list(islice(rows, _ROWS_AT_ONCE)):
                width = max(width, *(len(row) for _, row in some))
                yield _cells(some, width, errors)

    return Sheet(file, read)


@contextmanager
def _workbook(file: File) -> Iterator[Any]:
    """Open a workbook with openpyxl, and turn any sign of damage into an `InputError`."""
    try:
        import openpyxl
    except ImportError:
        raise ImportError(f"reading {file.name} needs openpyxl: install jaxcov[xlsx]") from None
    with file.open() as handle:
        try:
            book = openpyxl.load_workbook(handle, read_only=True, data_only=True)
            for sheet in book.worksheets:
                # Some writers state the sheet's size wrongly, and rows past it would be lost.
                sheet.reset_dimensions()
            yield book
        except InputError:
            raise
        except _DAMAGE_ERRORS as error:
            raise InputError(f"{file.name} is damaged, or is no xlsx file: {error}") from error


def _find_sheet(file: File, sheets: list[Any], wanted: str | int | None) -> Any:
    """Return a sheet by its name, in any case, or else by its 0-based position."""
    name = str(wanted or 0)
    found = [sheet for sheet in sheets if normalise_name(sheet.title) == normalise_name(name)]
    if found and isinstance(wanted, str):
        return found[0]
    if name.isdecimal() and int(name) < len(sheets):
        return sheets[int(name)]
    if not sheets:
        raise InputError(
            f"{file.name} is in Strict Open XML, or has no sheets; save it as plain xlsx"
        )
    listed = ", ".join(format_value(sheet.title) for sheet in sheets)
    raise InputError(f"{file.name} has no sheet {wanted or 0!r}; its sheets: {listed}")


def _first_rows(sheet: Any) -> list[list[str | None]]:
    return [list(map(_text, row)) for row in islice(sheet.values, _FIRST_ROWS)]


def _used_cells(sheet: Any, options: Options) -> Callable[[str], bool]:
    """Return a test of whether a cell, given by an address such as C4, will be read."""
    from openpyxl.utils import coordinate_to_tuple

    names = {normalise_name(str(column)) for column in [*options.named_columns, *options.reserved]}
    used = {int(name) for name in names if name.isdecimal()}
    for row in _first_rows(sheet) if names else ():
        used |= {index for index, cell in enumerate(row) if cell and normalise_name(cell) in names}
    is_chosen = options.columns is not None or None not in (options.column, options.id_column)

    def is_used(address: str) -> bool:
        row, column = coordinate_to_tuple(address)
        return (not is_chosen or column - 1 in used) and row > (options.skip_rows or 0)

    return is_used


def _cells(
    rows: list[tuple[int, tuple[object, ...]]], width: int, errors: Collection[str]
) -> Cells:
    """Convert numbered rows to `Cells`, padded to `width`, with nulls in place of the `errors`."""
    texts = [_text(value) for _, row in rows for value in (*row, *[None] * (width - len(row)))]
    texts = [None if text and text.lower() in errors else text for text in texts]
    lines = np.array([line for line, _ in rows])
    return Cells(offsets_of(np.full(len(rows), width)), pa.array(texts, pa.large_string()), lines)


def _text(value: object) -> str | None:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return None if value is None else str(value).strip() or None


def _check_formulas(place: str, sheet: Any, is_used: Callable[[str], bool]) -> bool:
    """Refuse a formula with no stored value. Return whether there are formulas and all store 0.

    Libraries write formulas that no spreadsheet has worked out, and those would read as blanks.

    Args:
        is_used: Whether a cell, by its address, is read. Others are ignored.
    """
    are_zero = set()
    for cell in _formula_cells(sheet):
        address, value = cell.get("r"), cell.findtext(f"{_XMLNS}v")
        if address and not is_used(address):
            continue
        is_empty_text = value == "" and cell.get("t") == "str"
        if not (value or is_empty_text or cell.find(f"{_XMLNS}is") is not None):
            place += f", cell {address}" if address else ""
            raise InputError(f"{place}: the formula has no stored value; {FORMULA_REMEDY}")
        are_zero.add(value == "0")
    return are_zero == {True}


def _formula_cells(sheet: Any) -> Iterator[Element]:
    """Yield the XML of each cell with a formula, since openpyxl shows no value as an empty one."""
    with sheet._get_source() as xml:
        for _, element in iterparse(xml):
            if element.tag == f"{_XMLNS}row":
                yield from (cell for cell in element if cell.find(f"{_XMLNS}f") is not None)
                element.clear()
