"""The splitting of text cells that hold several elements each.

The elements stand between separators, or in a collection as programs print it: `['a', 'b']`, `{1,
2}`, `set()` or `[1 2 3]`.
"""

import ast
import re
import warnings

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcov.common.arrays import Mask
from jaxcov.errors import InputError
from jaxcov.readers.spellings import DECIMAL, matches
from jaxcov.sets.columns import blank_to_null, flatten_lists, list_array
from jaxcov.sets.keys import decode_array, is_text_type

# Arrow runs these patterns, in linear time.
_OPEN = r"(?:(?:frozenset|set|array)\([\[{]|(?:frozen)?set\(|[\[{(])"
_CLOSE = r"(?:[\]}](?:,\s*dtype=[^()]*)?\)?|\))"
_QUOTED = r"""[bu]?(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_NULLS = ["None", "nan", "NaN", "null", "NULL", "<NA>"]
_VALUE = rf"(?:{_QUOTED}|{DECIMAL}|True|False|{'|'.join(_NULLS)})"
_LITERAL = rf"(?:{_VALUE}|np\.\w+\({_VALUE}\))"
_LITERALS = rf"^{_OPEN}\s*(?:{_LITERAL}(?:(?:\s*,\s*|\s+){_LITERAL})*,?\s*)?{_CLOSE}$"
# Java, Spark and PostgreSQL leave words unquoted.
_WORD = rf"""\s*(?:{_QUOTED}\s*|[^\[\]{{}}('",\s][^\[\]{{}},]*)"""
_WORDS = rf"^[\[{{]{_WORD}(?:,{_WORD})*[\]}}]$"
# NumPy and pandas print `...` for the middle of a long collection.
_ABRIDGED = r"[\s,]\.\.\.[\s,\]}]"
# What is put after each item before a cell is split.
_END = "\0"
# What NumPy, PyTorch and Python put around the numbers of a vector, and around each number.
_VECTOR_WRAPPING = r"^(?:array|tensor|Array)\(|,\s*(?:dtype|device|shape)=.*$|np\.\w+\("
_COMPONENT = rf"(?:np\.\w+\()?(?:{DECIMAL}|[-+]?(?i:nan|inf(?:inity)?)|None|null|\.\.\.)\)?"
# Only the start is matched, so that a row with a fault further on is refused, and not taken for
# text.
_BRACKETED_VECTOR = (
    rf"^(?:(?:array|tensor|Array)\()?[\[({{]\s*{_COMPONENT}(?:[\s,]+{_COMPONENT}|\]$)"
)
_BARE_VECTOR = rf"^{_COMPONENT}(?:[\s,]+{_COMPONENT})+$"

# A pattern for how a printed collection begins, and the message for one that cannot be read.
OPENING = r"(?:[\[{(]|(?:frozenset|set|array)\()"
PROBLEM = "is no flat, whole list or set; it is truncated, abridged with ..., or nested"


def is_collection(cells: pa.Array) -> Mask:
    """Return a mask of the cells that are whole printed collections, with none nested in them."""
    found = matches(cells, _LITERALS)
    return found if found.all() else found | matches(cells, _WORDS) & ~matches(cells, _ABRIDGED)


def _is_unmistakable(cells: pa.Array) -> Mask:
    """Return a mask of the cells that can hardly be anything but printed collections.

    `[deleted]`, `[1]` and `(2020)` are not among them, since they may be ordinary text.
    """
    literal = matches(cells, _LITERALS) & matches(cells, r"""[,'"]|\d\s+\d|^\{|set\(|^\[\]$""")
    return literal | matches(cells, r"^[\[{].*,") & is_collection(cells)


def is_column(cells: pa.Array) -> bool:
    """Return whether cells, nulls aside, are all printed collections, and one unmistakably so."""
    cells = cells.drop_null()
    return bool(_is_unmistakable(cells).any() and is_collection(cells).all())


def split_cells(cells: pa.Array, separator: str, place: str) -> pa.Array:
    """Split text cells into lists: at the `separator`, or as printed collections if they are such.

    Args:
        place: What an error calls the column.
    """
    if not (is_text_type(cells.type) or cells.type in (pa.int64(), pa.null())):
        raise InputError(f"{place} has type {cells.type}, but separator= splits text")
    cells = decode_array(cells).cast(pa.large_string())
    bracketed = matches(cells, rf"^\s*{OPENING}")
    if bracketed.any():
        cells = trim_cells(cells)
        present = cells.is_valid().to_numpy(zero_copy_only=False)
        is_all = matches(cells, r"(?s)^(\[.*\]|\{.*\})$")[present].all()
        if is_all or _is_unmistakable(cells).any():
            whole = is_collection(cells)
            suspect = bracketed if is_all else matches(cells, r"""^[\[{][\['"\d]""")
            if len(odd := np.flatnonzero(suspect & ~whole)):
                raise InputError(
                    f"{place} holds {cells[odd[0]].as_py()!r:.60}, which {PROBLEM}; "
                    "save the table as Parquet or JSON Lines"
                )
            return items(cells, separator, whole)
    offsets, parts = flatten_lists(pc.split_pattern(cells, separator))
    return list_array(offsets, trim_cells(parts))


def is_vector(cells: pa.Array) -> Mask:
    """Return a mask of the cells that are printed lists of numbers, or bare runs of decimals."""
    is_bracketed = matches(cells, _BRACKETED_VECTOR) & matches(cells, r"[\])}]$")
    return is_bracketed | matches(cells, _BARE_VECTOR) & matches(cells, r"\.")


def vector_items(cells: pa.Array) -> pa.Array:
    """Split printed vectors into lists of their numbers, as text. A blank cell gives a null.

    Unlike `items`, it keeps what is missing, and a bracket whose partner has been cut off.
    """
    cells = trim_cells(cells.cast(pa.large_string()))
    is_whole = pc.equal(*(pc.match_substring_regex(cells, x) for x in (r"^\w*[\[({]", r"[\])}]$")))
    inner = cells
    if pc.any(pc.match_substring(cells, "(")).as_py():
        inner = pc.replace_substring_regex(inner, f"(?s){_VECTOR_WRAPPING}|\\)", "")
    inner = pc.if_else(is_whole, pc.ascii_trim(inner, "[](){}"), cells)
    return pc.ascii_split_whitespace(trim_cells(pc.replace_substring(inner, ",", " ")))


def trim_cells(cells: pa.Array) -> pa.Array:
    """Strip the white space around each cell, and make blank cells null."""
    return blank_to_null(pc.utf8_trim_whitespace(cells))


def items(cells: pa.Array, separator: str = ",", printed: Mask | None = None) -> pa.Array:
    """Parse printed collections into lists of their items, as text. Nulls are left out.

    Args:
        separator: What divides unquoted words, as in `[a, b]`.
        printed: A mask of the cells that are collections, if not all are. The others are simply
            split at the separator.
    """
    inner = pc.replace_substring_regex(cells, f"^{_OPEN}|{_CLOSE}$", "")
    literal = matches(cells, _LITERALS)
    if not matches(inner, r"""['"(]""").any():
        ended = pc.replace_substring(pc.replace_substring(inner, ",", _END), " ", _END)
        ended = pc.replace_substring(ended, "\n", _END)
    else:
        item = rf"(?:np\.\w+\()?({_QUOTED}|[^\s,()]+)\)?\s*,?"
        ended = pc.replace_substring_regex(inner, item, rf"\1{_END}")
    if not literal.all():
        end = f"(?:{re.escape(separator)}|$)"
        word = rf"(?s)\s*({_QUOTED})\s*{end}|(.*?){end}"
        ended = pc.if_else(literal, ended, pc.replace_substring_regex(inner, word, rf"\1\2{_END}"))
    if printed is not None:
        ended = pc.if_else(printed, ended, pc.replace_substring(cells, separator, _END))
    offsets, parts = flatten_lists(pc.split_pattern(ended, _END))
    parts = trim_cells(parts)
    parts = pc.if_else(pc.is_in(parts, pa.array(_NULLS, parts.type)), None, parts)
    return list_array(*flatten_lists(list_array(offsets, _unquoted(parts))))


def _unquoted(parts: pa.Array) -> pa.Array:
    quoted = matches(parts, f"^{_QUOTED}$")
    if not quoted.any():
        return parts
    bare = pc.utf8_slice_codeunits(pc.ascii_ltrim(parts, "bu"), 1, -1)
    bare = pc.if_else(quoted, bare, parts)
    escaped = quoted & matches(parts, r"\\")
    if not escaped.any():
        return bare
    distinct = parts.filter(escaped).dictionary_encode()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        texts = pa.array(map(_unescaped, distinct.dictionary.to_pylist()), parts.type)
    return pc.replace_with_mask(bare, pa.array(escaped), texts.take(distinct.indices))


def _unescaped(literal: str) -> str:
    """Return the text that a valid literal stands for, or else what is between its quotes."""
    try:
        value = ast.literal_eval(literal)
        # JSON writes a character past U+FFFF as two surrogates.
        text = value.decode() if isinstance(value, bytes) else value
        return str(text.encode("utf-16", "surrogatepass").decode("utf-16"))
    except (SyntaxError, ValueError):
        return literal.lstrip("bu")[1:-1]
