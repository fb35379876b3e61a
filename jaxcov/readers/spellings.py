"""The shared rules for how a cell spells a number, a missing value or a tick.

A tick is a cell that says yes: in a 0/1 matrix or a survey, it puts an element in a set.
"""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

import pyarrow as pa
import pyarrow.compute as pc

from jaxcov.common.arrays import Floats, Mask, as_arrow, as_floats, as_mask, text_array
from jaxcov.sets.keys import decode_array, decoded_type

DECIMAL = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+|[dD][-+][0-9]+)?"
"""The pattern of a number as programs write it. Fortran marks its exponent with a D."""

# A number with marks for both thousands and decimals, such as 1,234.5 or 1.234,5.
_GROUPED = "[-+]?[0-9]{1,3}(?:(?:[,' \xa0][0-9]{3})+[.]|(?:[.' \xa0][0-9]{3})+,)[0-9]+"
_NUMBER = re.compile(DECIMAL.replace(r"\.", "[.,]") + f"|{_GROUPED}")
# A number such as 1,250, whose one mark could divide either decimals or thousands.
_AMBIGUOUS_MARK = r"^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$"
UNCLEAR_MARK = (
    "whose mark may divide decimals or thousands; leave out a mark for thousands, or add a 0 to "
    "three decimals"
)
# Digits and letters as East Asian keyboards type them.
_FULL_WIDTH = r"^[\x{FF01}-\x{FF5E}]+$"

BLANK = ""
_BLANK_TEXT = text_array([BLANK])[0]
FAILED_FORMULAS = ("#n/a", "#null!", "#div/0!", "#value!", "#num!", "#name?", "#spill!", "#calc!")
MISSING = frozenset([BLANK, "na", "n/a", "nan", "null", "<na>", "-", *FAILED_FORMULAS])
HASH_MARK = rf"(?!(?i:{'|'.join(map(re.escape, FAILED_FORMULAS))}|#ref!))#"
"""The pattern of a # that may begin a comment, unlike the # of a spreadsheet's #N/A."""

_TICK_WORDS = ("checked", "selected", "ticked", "chosen", "mentioned", "quoted", "marked")
UNMARKED = frozenset(f"{no}{word}" for no in ("un", "not ", "not_") for word in _TICK_WORDS)
"""Words such as "not selected", which say no whatever label the column uses for yes."""

LEFT_EMPTY = "-99"
"""What Qualtrics writes for a box that was seen and left empty."""

YES = frozenset(["1", "1.0", "1,0", "1.00", "true", "yes", "y", *_TICK_WORDS])
NO = MISSING | UNMARKED | {"0", "0.0", "0,0", "0.00", "false", "no", "n"}
YES_OR_NO = YES | NO


def is_number(cell: str) -> bool:
    """Return whether a cell is a number, with a decimal point or a decimal comma."""
    return bool(_NUMBER.fullmatch(cell))


def is_numeric(cells: Iterable[str]) -> bool:
    """Return whether there are numbers among the cells, and otherwise only missing values."""
    present = [cell for cell in cells if cell.lower() not in MISSING]
    return bool(present) and all(map(_NUMBER.fullmatch, present))


def is_yes_or_no(cell: object) -> bool:
    """Return whether a cell says either yes or no. A missing value says no."""
    return cell is None or str(cell).lower() in YES_OR_NO


def is_yes_no_table(rows: Sequence[Sequence[object]]) -> bool:
    """Return whether rows could be a 0/1 table: equally long, two or more wide, all yes or no."""
    is_even = len(set(map(len, rows))) == 1 and len(rows[0]) > 1
    return is_even and all(is_yes_or_no(cell) for row in rows for cell in row)


def matches(cells: pa.Array, pattern: str) -> Mask:
    """Return a mask of the cells in which a regular expression is found. Nulls never match."""
    return as_mask(pc.match_substring_regex(cells, pattern))


def as_text(cells: pa.Array) -> pa.Array:
    """Convert cells of any type to trimmed text. Nulls and nested values become blank."""
    if not pa.types.is_nested(decoded_type(cells.type)):
        with suppress(pa.ArrowException):
            texts = decode_array(cells).cast(pa.large_string())
            return pc.utf8_trim_whitespace(texts).fill_null(_BLANK_TEXT)
    return pa.repeat(_BLANK_TEXT, len(cells))


def as_words(cells: pa.Array) -> pa.Array:
    """Convert cells to text in lower case, in which every missing value is blank."""
    words = pc.utf8_lower(as_text(cells))
    if (is_wide := matches(words, _FULL_WIDTH)).any():
        words = pc.if_else(as_arrow(is_wide), pc.utf8_normalize(words, "NFKD"), words)
    return pc.if_else(pc.is_in(words, text_array(MISSING)), _BLANK_TEXT, words)


def as_stored(numbers: Floats, kind: pa.DataType) -> Floats:
    """Return numbers in the width of the floats that they were stored as, if they were.

    A float32 of 0.2 is a hair above 0.2 once it is widened, and would miss a bound that it is on.
    """
    kind = decoded_type(kind)
    return numbers.astype(f"f{kind.byte_width}") if pa.types.is_floating(kind) else numbers


def shows_decimal_comma(cell: str) -> bool:
    """Return whether a cell is a number whose comma can only divide decimals, unlike 1,250."""
    has_comma_last = cell.rfind(",") > cell.rfind(".")
    return has_comma_last and is_number(cell) and not re.match(_AMBIGUOUS_MARK, cell)


def as_numbers(cells: pa.Array, decimal_commas: bool | None = None) -> Floats:
    """Convert a column's cells to floats, with NaN for those that are not numbers.

    `1,250` is a number only beside others, such as `0,5`, that show the comma to be decimal. Then
    `1.250` is not. Nor is it in a file with `decimal_commas`, except beside such as `0.5`.
    """
    if decimal_commas:
        has_point = matches(texts := as_text(cells), r"\.[0-9]+$")
        if has_point.any() and matches(texts, _AMBIGUOUS_MARK)[has_point].all():
            cells = pc.if_else(as_arrow(has_point), _BLANK_TEXT, texts)
    with suppress(pa.ArrowException):
        return as_floats(decode_array(cells))
    words = as_words(cells)
    is_clear = matches(words, f"^(?:{_NUMBER.pattern}|[-+]?inf(?:inity)?)$")
    is_unclear = matches(words, _AMBIGUOUS_MARK)
    if (is_grouped := matches(words, f"^{_GROUPED}$")).any():
        ungrouped = pc.replace_substring_regex(words, "([.,][0-9]+$)|[^-+0-9]", r"\1")
        words = pc.if_else(as_arrow(is_grouped), ungrouped, words)
    has_comma = is_clear & matches(words, ",")
    comma_is_decimal = (has_comma & ~is_unclear).any()
    is_clear = is_clear & ~(is_unclear & (has_comma != comma_is_decimal))
    words = pc.replace_substring(pc.replace_substring(words, ",", "."), "d", "e")
    return as_floats(pc.if_else(as_arrow(is_clear), words, pa.nulls(len(words), words.type)))
