"""Warnings for text that is read as a set on each line, and could well be something else."""

import re
from collections.abc import Sequence

from jaxcov.errors import warn
from jaxcov.readers.formats import metis
from jaxcov.readers.formats.given import Given
from jaxcov.readers.spellings import is_numeric

Rows = Sequence[Sequence[str]]

_KEEP = 'pass layout="lines" if a line is a set'
_PAIRS = f'pass layout="pairs" if a line is a set and one of its elements, or {_KEEP[5:]}'


def warn_of_layout(given: Given, rows: Rows) -> None:
    """For a layout that was guessed. `rows` are the first ones below any header."""
    name, lines = given.first.name, given.lines()
    if _are_like_pairs(rows):
        warn(f"{name} has {len(rows[0])} cells on every line, and is read as lines; {_PAIRS}")
    elif metis.adds_up(given):
        warn(f"{name} is read as lines; if it is a METIS graph, name it *.graph, or else {_KEEP}")
    elif rows and all(len(row) == 1 and row[0].count("::") > 1 for row in rows):
        warn(f'{name} is read as one element on a line; pass delimiter="::", or {_KEEP[5:]}')
    elif 2 * sum(bool(re.match(r"[^\s:,]+ ?:( |$)", line)) for line in lines) > max(len(lines), 2):
        warn(
            f"{name}: most lines begin with a word and a colon, which is read as an element; "
            f'if it is an id, give each line its own, or else pass layout="lines"'
        )


def warn_of_cells(given: Given, rows: Rows) -> None:
    """For cells that were found with a guessed delimiter."""
    name, cells = given.first.name, {cell for row in rows for cell in row if cell}
    floats = sorted(cell for cell in cells if cell.endswith(".0") and cell[:-2].isdecimal())
    integers = {cell for cell in cells if cell.isdecimal()}
    twins = [cell for cell in floats if cell[:-2] in integers]
    if twins or (floats and integers and len(floats) + len(integers) == len(cells)):
        example = (twins or floats)[0][:20]
        warn(
            f"{name} has whole numbers both with and without a point, and {example[:-2]} and "
            f'{example} are different elements; write them alike, as pandas\' astype("Int64") '
            "does, or pass delimiter= to keep them apart"
        )
    elif 2 * sum(map(_has_split_brackets, rows)) > len(rows):
        warn(
            f"{name} has lists in brackets, and the brackets are read as part of the elements; "
            "keep one flat list on a line or in a quoted cell, or pass delimiter= to keep them"
        )


def _are_like_pairs(rows: Rows) -> bool:
    """Whether the rows could be a set, an element, and perhaps an amount and a time."""
    if len(rows) < 2 or {len(row) for row in rows} not in ({2}, {3}, {4}):
        return False
    first, second, *others = zip(*rows, strict=True)
    # An empty set leaves a gap in a table of pairs, as a short line does in a padded one.
    if not all(first) or 2 * second.count("") > len(rows):
        return False
    if not others:
        return True
    below = [column[1:] for column in (second, *others)]
    if not any(is_numeric([cell]) for cell in rows[0]) and any(map(is_numeric, below)):
        return all(rows[0])
    if not all(is_numeric(column) and 2 * column.count("") < len(rows) for column in others):
        return False
    repeats = len(rows) > 2 and min(len(set(first)), len(set(second))) < len(rows)
    return repeats or len(rows) > 4 or "." in "".join(others[0])


def _has_split_brackets(row: Sequence[str]) -> bool:
    return any(re.search(r"(^|\s)[\[{][^\]}]*$", cell[:200]) for cell in row[:3]) and any(
        cell.endswith(("]", "}")) for cell in row
    )
