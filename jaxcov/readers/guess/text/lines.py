"""The recognisers of formats that have a set on each line."""

import json
import re
from functools import partial

import numpy as np
import pyarrow as pa

from jaxcov.readers.formats import lines as parsers
from jaxcov.readers.formats.lines import LIBSVM_FEATURE, LIBSVM_LABEL, LIBSVM_NOTE
from jaxcov.readers.guess.text.header import printed_header
from jaxcov.readers.guess.text.sheets import sheet_format
from jaxcov.readers.guess.text.start import TextStart
from jaxcov.readers.guess.vectors import vector_doubts
from jaxcov.readers.plan import Doubt, FilePlan, Format, Header, Wording
from jaxcov.readers.spellings import DECIMAL, matches
from jaxcov.readers.text import printed
from jaxcov.readers.text.cells import WHITE_SPACE, Dialect
from jaxcov.readers.text.sheet import open_sheet
from jaxcov.sets.columns import ELEMENT, named_column

_LIBSVM_LINE = re.compile(
    rf"(?:{LIBSVM_LABEL}|{LIBSVM_FEATURE})(?>\s++{LIBSVM_NOTE})*+(?>\s++{LIBSVM_FEATURE})*+\s*+(?:#.*)?"
)
# The items, their total utility, the utility of each, and perhaps a period.
_UTILITIES = re.compile(rf"([\d ]++): ?({DECIMAL}) ?: ?((?>{DECIMAL} *)++)(?::\d+)?")
_SEQUENCE = re.compile(r"(?:(?:<\d++>|\d++(?:\[-?\d++\])?|-1) ++)++-2(?: ++SUtility:-?\d++)?")
_NOT_ITEMS = re.compile(rb"SUtility:.*|:.*|\[-?\d+\]|<\d+>")
_SPACED_ID = re.compile(r'([^:,;\t"\[{]++):(?:\s++(.*)|$)')
# With no space after it, the colon could be that of a time or a ratio.
_UNSPACED_ID = re.compile(r"([^:,;\s\"\[{]++):([^:]*+)")
_PRINTED_START = re.compile(f'"?{printed.OPENING}')


def gmt(start: TextStart) -> Format | None:
    """Recognise GMT gene sets, by the suffix alone."""
    return sheet_format(start, "GMT", "lines", None, False) if start.file.suffix == ".gmt" else None


def libsvm(start: TextStart) -> Format | None:
    """Recognise LIBSVM, whose lines are a label and features, as in `+1 3:0.5 7:1`."""
    lines = start.lines("#")
    if not start.text.endswith("\n") and lines:
        lines[-1] = lines[-1].rpartition(" ")[0]
    elif lines:
        # A last line that is cut short is for the reader to report.
        lines[-1] = lines[-1].removesuffix(":")
        lines[-1] = re.sub(r"(?<=\d)\s\d+$", "", lines[-1]) if len(lines) > 1 else lines[-1]
    has_both = any(re.match(r"[^\s:]+\s[^#:]*:", line) for line in lines if ":" in line)
    # Times of day have leading zeros.
    if not has_both or re.search(r"\d:0\d", " ".join(line.partition("#")[0] for line in lines)):
        return None
    wording = Wording("lines", "a line", "an index whose value is not 0")
    fits = all(map(_LIBSVM_LINE.fullmatch, lines))
    return start.format("LIBSVM", parsers.libsvm_rows, wording) if fits else None


def is_near_libsvm(start: TextStart) -> bool:
    """Return whether most lines begin with a label, and have an index with a value."""
    begins = re.compile(rf"{LIBSVM_LABEL}\s(?!.*\b0\d)(.*\s)?{LIBSVM_FEATURE}").match
    lines = start.lines("#")
    return 2 * sum(bool(begins(line[:200])) for line in lines) > len(lines)


def spmf_with_utilities(start: TextStart) -> Format | None:
    """Recognise SPMF's files with utilities or times, of which only the items count."""
    lines = start.lines("[#%@]")
    # A last line that is cut short still begins with its items.
    lines = lines[:-1] if len(lines) > 2 else lines
    if not lines or not re.search(r"[:\[<]", lines[0]):
        return None
    if not (all(map(_SEQUENCE.fullmatch, lines)) or _have_utilities(lines)):
        return None
    dialect = Dialect(WHITE_SPACE, b"[#%@]", b"#%@", rewrite=lambda c: _NOT_ITEMS.sub(b"", c.data))
    return sheet_format(start, "SPMF", "lines", dialect)


def _have_utilities(lines: list[str]) -> bool:
    found = [match for line in lines if (match := _UTILITIES.fullmatch(line))]
    if len(found) < len(lines) or any(len(m[1].split()) != len(m[3].split()) for m in found):
        return False
    # With one item on each line, they could be times of day.
    return any(" " in m[1].strip() for m in found) or all(m[2] == m[3] for m in found)


def prefixed(start: TextStart) -> Format | None:
    """Recognise lines that begin with an id and a colon, as in `id: a, b, c`."""
    lines, id_column = start.lines(), start.options.id_column
    is_wanted = start.layout is None if id_column is None else str(id_column) == "0"
    if not (is_wanted and lines and ":" in lines[0] and _have_ids(lines, start.file.suffix)):
        return None
    rests = "\n".join(line.partition(":")[2].strip() for line in lines)
    parse = partial(parsers.prefixed_rows, separator=next((x for x in "\t;," if x in rests), " "))
    wording = Wording("lines", "a line with its id", "an item after the colon")
    return start.format("lines with ids", parse, wording)


def _have_ids(lines: list[str], suffix: str) -> bool:
    """Return whether every line begins with an id and a colon, too regularly for chance."""
    found = [match for line in lines if (match := _SPACED_ID.fullmatch(line))]
    is_spaced = len(found) == len(lines)
    if not is_spaced:
        found = [match for line in lines if (match := _UNSPACED_ID.fullmatch(line))]
    ids, rests = [match[1].strip() for match in found], [match[2] or "" for match in found]
    if len(found) < len(lines):
        return False
    are_numbers = all(re.fullmatch(parsers.INTEGERS, rest) for rest in rests)
    if not is_spaced:
        # Nor may a prefixed name, such as GO:0008150, be taken for an id and an element.
        is_listed = any(re.search(r"\d[\s,;]+\d", rest) for rest in rests)
        if not (are_numbers and is_listed) or any(re.match(r"0\d", rest) for rest in rests):
            return False
    if all(map(str.isdecimal, ids)):
        return is_spaced or len(set(ids)) == len(ids)
    # A few titles such as "Alien: Covenant" may all have a colon by chance.
    is_table = suffix in (".csv", ".tsv") and not are_numbers
    fewest = 4 if is_table else 1 if are_numbers else 2
    return len(set(ids)) == len(ids) >= fewest


def printed_collections(start: TextStart) -> Format | None:
    """Recognise a printed Python collection on each line, such as `{1, 2}` or `['a', 'b']`."""
    lines, options = start.lines(), start.options
    name = printed_header(lines[:1], options)
    body = lines if name is None else lines[1:]
    if not body or not _PRINTED_START.match(body[0]):
        return None
    if start.layout != "lines" and start.file.suffix != ".csv" and all(map(_is_json, lines)):
        return None
    if not start.text.endswith("\n"):
        body[-1] = body[-1].rpartition(",")[0] + "]"
    unquoted = [line[1:-1].replace('""', '"') if line[0] == '"' else line for line in body]
    cells = pa.array(unquoted, pa.large_string())
    # A last line that is cut short is for the reader to report.
    is_cut = printed.is_column(cells[:-1]) and _PRINTED_START.match(body[-1])
    are_pairs = _are_pairs(cells)
    if not (printed.is_column(cells) or is_cut) or (start.layout == "pairs" and not are_pairs):
        return None
    if options.column is not None:
        named_column(pa.schema({name or "0": pa.string()}), options.column, start.file.name)

    files = []
    for file in start.nonempty_files:
        top = open_sheet(file, options, parsers.WHOLE_LINES).head[:1]
        line = top[0].line if printed_header([row.cells[0] for row in top], options) else None
        files.append(FilePlan(file, header=Header((), line, line + 1 if line else 0)))
    format = partial(start.format, "printed collections", parsers.printed_rows, files=files)
    if start.layout == "pairs":
        return format(layout="pairs", column=ELEMENT)
    doubt = Doubt(
        f"{start.file.name} has a tuple of two on every line, which is read as a set",
        'pass layout="pairs" if it is a set and one of its elements, or layout="lines" if not',
    )
    wording = Wording("lines", "a line", "an item of the collection printed on it")
    is_doubtful = start.layout is None and are_pairs and name is None
    of_vectors = vector_doubts(cells, start.file.name, options, 'layout="lines"')
    return format(wording, doubts=[doubt] if is_doubtful else of_vectors)


def _are_pairs(cells: pa.Array) -> bool:
    is_tuples = matches(cells, r"^\(").all() and printed.is_collection(cells).all()
    return bool(is_tuples and (np.diff(printed.items(cells).offsets) == 2).all())


def _is_json(line: str) -> bool:
    """Return whether a line is JSON other than a string, or a JSON list that is cut short."""
    if re.fullmatch(r"\[[-\d, ]*", line) and "," in line:
        return True
    try:
        json.loads(line)
    except (ValueError, RecursionError):
        return line.startswith('["') and not line.endswith("]")
    return not line.startswith('"')
