"""Lines such as `id: a, b, c`."""

import re
from collections.abc import Iterator, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from jaxcov.readers.formats.given import Given
from jaxcov.readers.formats.lines import line_sets
from jaxcov.readers.layouts import text_cells
from jaxcov.readers.sources.files import File
from jaxcov.readers.spellings import matches
from jaxcov.sets.columns import ELEMENTS, ID
from jaxcov.sets.layout import Layout
from jaxcov.sets.pieces import Stream

_SPACED = re.compile(r'([^:,;\t"\[{]++):(?:\s++(.*)|$)')
# With no space after it, the colon could be that of a time or a ratio.
_TIGHT = re.compile(r"([^:,;\s\"\[{]++):([^:]*+)")
_NUMBERS = r"[-\d\s,;]*"


def is_prefixed(given: Given) -> bool:
    lines, id_column = given.lines(), given.options.id_column
    is_wanted = given.layout is None if id_column is None else str(id_column) == "0"
    if not (is_wanted and lines and ":" in lines[0]):
        return False
    found = [match for line in lines if (match := _SPACED.fullmatch(line))]
    is_spaced = len(found) == len(lines)
    if not is_spaced:
        found = [match for line in lines if (match := _TIGHT.fullmatch(line))]
    ids, rests = [match[1].strip() for match in found], [match[2] or "" for match in found]
    if len(found) < len(lines):
        return False
    are_numbers = all(re.fullmatch(_NUMBERS, rest) for rest in rests)
    if not is_spaced:
        # Nor may a prefixed name, such as GO:0008150, be taken for an id and an element.
        is_listed = any(re.search(r"\d[\s,;]+\d", rest) for rest in rests)
        if not (are_numbers and is_listed) or any(re.match(r"0\d", rest) for rest in rests):
            return False
    if all(map(str.isdecimal, ids)):
        return is_spaced or len(set(ids)) == len(ids)
    # A few titles such as "Alien: Covenant" may all have a colon by chance.
    is_table = given.first.suffix in (".csv", ".tsv") and not are_numbers
    return len(set(ids)) == len(ids) > (3 if is_table else not are_numbers)


def read(given: Given) -> Layout:
    rests = "\n".join(line.partition(":")[2].strip() for line in given.lines())
    separator = next((each for each in "\t;," if each in rests), " ")

    def open_one(file: File) -> Stream:
        sheet = given.line_sheet(file)

        def batches(columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
            for cells in sheet.rows_from(0):
                if len(odd := cells.lines[~matches(cells.values, "^[^:]+:")]):
                    raise sheet.error(odd[0], "expected an id and a colon, as on the other lines")
                halves = pc.split_pattern(cells.values, ":", max_splits=1)
                ids, rest = (pc.utf8_trim_whitespace(pc.list_element(halves, i)) for i in (0, 1))
                yield pa.record_batch({ID: ids, ELEMENTS: _split(rest, separator, file.name)})

        schema = pa.schema({ID: pa.large_string(), ELEMENTS: pa.large_list(pa.large_string())})
        return Stream(file.name, schema, batches)

    return line_sets(given.joined(open_one), "an item after the colon")


def _split(rests: pa.Array, separator: str, place: str) -> pa.Array:
    """Numbers hold no separator, so any will do between them, whatever the first lines had."""
    if matches(rests, f"^{_NUMBERS}$").all():
        for each in ",;\t":
            rests = pc.replace_substring(rests, each, " ")
        separator = " "
    return text_cells.split(rests, separator, place)
