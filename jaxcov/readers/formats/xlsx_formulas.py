"""Formulas that no spreadsheet has worked out. Libraries write them so, and they read as blanks."""

import re
from collections.abc import Callable, Iterator
from typing import IO

from jaxcov.errors import InputError

_FORMULA = re.compile(
    rb"<(?:\w+:)?c\b(?P<cell>[^>]*)>\s*<(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*</[^>]*>)\s*"
    rb"(?:<(?:\w+:)?(?P<tag>v|is)\b[^>]*>(?P<value>[^<]*))?"
)
_ADDRESS = re.compile(rb"""\br=["']([A-Z]+)(\d+)""")
REMEDY = "open the workbook in Excel or LibreOffice, recalculate it and save it"


def stored_values(place: str, xml: IO[bytes], is_used: Callable[[str, int], bool]) -> set[bool]:
    """Refuse a formula that has no value. Returns, for the others, whether that is 0.

    Args:
        is_used: Whether a cell, by its column's letters and its row, is read.
    """
    are_zero = set()
    for found in _formulas(xml):
        address = _ADDRESS.search(found["cell"])
        if address and not is_used(address[1].decode(), int(address[2])):
            continue
        is_text = found["tag"] == b"is" or (found["tag"] and b"str" in found["cell"])
        if not found["value"] and not is_text:
            cell = f", cell {(address[1] + address[2]).decode()}" if address else ""
            raise InputError(f"{place}{cell}: the formula has no stored value; {REMEDY}")
        are_zero.add(found["value"] == b"0")
    return are_zero


def _formulas(xml: IO[bytes]) -> Iterator[re.Match[bytes]]:
    rest = b""
    while block := xml.read(1 << 20):
        rows, _, rest = (rest + block).rpartition(b"row>")
        if b"<f" in rows or b":f" in rows:
            yield from _FORMULA.finditer(rows)
