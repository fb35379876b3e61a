"""Writing any table as CSV or as JSON, a batch at a time."""

import re
from collections.abc import Iterable, Iterator
from typing import IO

import pyarrow as pa

from jaxcov.cli.spelling import JsonSpeller, decoded, plain_text
from jaxcov.errors import warn
from jaxcov.sets.json_text import is_json_type
from jaxcov.sets.keys import is_string_or_binary_type
from jaxcov.sets.summary import format_values

# How a formula begins. Spreadsheets skip leading blanks, and some accept full-width signs too.
_FORMULA = re.compile(r"[\s\x00-\x1f\ufeff]*[-=+@\t\r\uff0b\uff0d\uff1d\uff20]")
# A spreadsheet that splits at semicolons or tabs ignores our quotes, so a cell begins after each of
# those, and after each line end.
_INNER_FORMULA = re.compile(r'(?<=[;\t\r\n])(?=[ "\ufeff]*[-=+@\uff0b\uff0d\uff1d\uff20])')
# The cells of a CSV source are all text, and a sign does not make a formula of its numbers.
_NUMBER = re.compile(r" *[-+]([.,]?[0-9])+\.?([eE][-+]?[0-9]+)?%? *")
# Cells are quoted here, since the csv module leaves a lone carriage return bare, which ends a row.
# Besides what would end a cell, a reader may trim padding, and skip a line that is a comment.
_NEEDS_QUOTES = re.compile(r'[,"\x00-\x1f\x85\u2028\u2029]|^[\s#]|\s$|^$')


def json_records(batches: Iterable[pa.RecordBatch]) -> Iterator[list[str]]:
    """Yield the rows of each batch as JSON objects, each on one line."""
    speller = JsonSpeller()
    for batch in batches:
        if len(set(names := batch.schema.names)) < len(names):
            raise ValueError("some columns have the same name, which JSON cannot hold; write .csv")
        yield speller.records(names, batch.columns, len(batch)).to_pylist()
    speller.warn_of_nulls()


def write_lines(lines: Iterable[str], file: IO[bytes]) -> None:
    """Write some lines in UTF-8, each with its line end."""
    file.write("\n".join([*lines, ""]).encode())


def write_csv(
    names: list[str], batches: Iterable[pa.RecordBatch], file: IO[bytes], verbatim: bool
) -> None:
    """Write a header and rows. Unless `verbatim`, a spreadsheet will run no cell as a formula."""
    speller, nested, guarded = JsonSpeller(), dict[str, None](), 0

    def cells(name: str, values: pa.Array) -> list[str]:
        nonlocal guarded
        is_nested = is_json_type(values.type) or pa.types.is_nested(values.type)
        if is_nested:
            nested[name] = None
            texts = [None if x == "null" else x for x in speller.values(values).to_pylist()]
        else:
            texts = plain_text(values).to_pylist()
        if not verbatim and (is_nested or is_string_or_binary_type(values.type)):
            safe = [text and _without_formulas(text) for text in texts]
            guarded += sum(new != old for new, old in zip(safe, texts, strict=True))
            texts = safe
        return list(map(_cell, texts))

    write_lines([",".join(cells("", pa.array(names, pa.string())))], file)
    for batch in batches:
        columns = map(cells, names, map(decoded, batch.columns))
        # An empty line would be no row.
        write_lines((",".join(row) or '""' for row in zip(*columns, strict=True)), file)
    if nested:
        listed = format_values(list(nested))
        warn(f"a cell of CSV holds no list or record, so {listed} is JSON text there")
    if guarded:
        warn(
            f"an apostrophe was put in {guarded:,} of the CSV's cells, which a spreadsheet would "
            "otherwise run as formulas; pass --verbatim to write them as they are"
        )
    speller.warn_of_nulls()


def _without_formulas(text: str) -> str:
    """Put an apostrophe wherever a spreadsheet might see a formula begin."""
    if _FORMULA.match(text) and not _NUMBER.fullmatch(text):
        text = f"'{text}"
    return _INNER_FORMULA.sub("'", text)


def _cell(text: str | None) -> str:
    if text is None:
        return ""
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
