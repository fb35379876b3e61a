"""The table of text and workbook formats."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from jaxcov.errors import warn
from jaxcov.readers.formats import (
    dimacs,
    documents,
    edges,
    json_document,
    jsonl,
    libsvm,
    lines,
    market,
    metis,
    orlib,
    prefixed,
    printed_lines,
    spmf,
)
from jaxcov.readers.formats.given import Given, is_workbook
from jaxcov.readers.guess import sheets as plain
from jaxcov.readers.guess.columns import table_layout
from jaxcov.readers.options import LAYOUTS, Options
from jaxcov.readers.sources.files import File
from jaxcov.sets.layout import Layout
from jaxcov.sets.pieces import Stream
from jaxcov.sets.spool import Spool


@dataclass(frozen=True)
class Format:
    """
    Attributes:
        name: What people call it.
        suffixes: Those that are enough to tell it by.
        sign: Whether the start of the first file can hardly be anything else.
        layouts: The layouts, as the arguments ask for them, under which it is looked for.
        unless: Arguments with which the caller takes the text as it stands.
        is_typed: Whether it tells numbers from text.
    """

    name: str
    suffixes: Sequence[str]
    sign: Callable[[Given], object]
    read: Callable[[Given], Layout]
    layouts: Sequence[str | None] = (None,)
    unless: Sequence[str] = ()
    is_typed: bool = False

    def fits(self, given: Given) -> bool:
        if given.layout not in self.layouts:
            return False
        if any(getattr(given.options, name) is not None for name in self.unless):
            return False
        return given.first.suffix in self.suffixes or bool(self.sign(given))


def _records(open_one: Callable[[File, Options], Stream]) -> Callable[[Given], Layout]:
    """The reader of a format in which each file is a table with typed columns."""

    def read(given: Given) -> Layout:
        rows = given.joined(lambda file: open_one(file, given.options))
        return table_layout(rows, given.options, given.spool)

    return read


def _is_json_lines(given: Given) -> object:
    return jsonl.START.match(given.text)


def _is_workbook(given: Given) -> bool:
    return is_workbook(given.first)


def _is_csv(given: Given) -> bool:
    return given.sheet(given.first, given.layout not in (None, "lines")).delimiter in ",;"


_ANY = (None, *LAYOUTS)
_TABLES = (None, "pairs", "lists", "matrix")
_SHEETS = (*_TABLES, "lines")
_JSON = (".jsonl", ".ndjson", ".json")
_LINES = (None, "lines")
_PAIRS = (None, "pairs")
_COLUMNS = ("column", "id_column")

# The first that fits is taken.
FORMATS = (
    Format("xlsx", (), _is_workbook, plain.read, _SHEETS),
    Format("text", (), documents.has_documents, documents.read, _ANY),
    Format("MatrixMarket", (), market.is_market, market.read, _ANY),
    Format(
        "printed collections",
        (),
        printed_lines.is_printed,
        printed_lines.read,
        (None, "lines", "lists", "pairs"),
        unless=("delimiter", "id_column", "ngrams"),
    ),
    Format("JSON", (), json_document.is_document, json_document.read, _TABLES, is_typed=True),
    Format("JSON Lines", _JSON, _is_json_lines, _records(jsonl.open_jsonl), _TABLES, is_typed=True),
    Format("GMT", (".gmt",), lambda _: False, lines.read_lines, _LINES),
    Format("DIMACS or PACE", (), dimacs.is_dimacs, dimacs.read, _PAIRS, _COLUMNS),
    Format("METIS", (), metis.is_metis, metis.read, unless=(*_COLUMNS, "header")),
    Format("KONECT", (), edges.is_konect, edges.read_konect, _PAIRS),
    Format("networkx edges", (), edges.is_networkx, edges.read_networkx, _PAIRS, _COLUMNS),
    Format(
        "text with ::", (), edges.has_double_colons, edges.read_double_colons, _TABLES, ("ngrams",)
    ),
    Format("LIBSVM", (), libsvm.is_libsvm, libsvm.read, unless=(*_COLUMNS, "header")),
    Format("SPMF", (), spmf.has_utilities, spmf.read, _LINES, (*_COLUMNS, "delimiter")),
    Format(
        "lines with ids",
        (),
        prefixed.is_prefixed,
        prefixed.read,
        _LINES,
        ("delimiter", "column", "header"),
    ),
    Format("OR-Library", (), orlib.is_orlib, orlib.read, (None, "scp", "rail")),
    Format("SNAP", (), edges.is_snap, edges.read_snap, _PAIRS),
    Format("CSV", (), _is_csv, plain.read, _SHEETS),
    Format("text", (), lambda _: True, plain.read, _SHEETS),
)


def open_text(place: str, files: Sequence[File], options: Options, spool: Spool) -> Layout:
    if options.ngrams is not None and options.encoding is None:
        # A guessed code page would change which characters are letters.
        options = replace(options, encoding="utf-8")
    given = Given(place, files, options, spool)
    if not is_workbook(given.first):
        options.refuse(f"{given.first.name}, which is no workbook", "sheet")
    found = next(each for each in FORMATS if each.fits(given))
    layout = found.read(given)
    # Weights and costs are opened as pairs with undirected=False, and have an error for this.
    is_settled = options.layout == "lines" or (options.layout, options.undirected) == (
        "pairs",
        False,
    )
    if not (is_workbook(given.first) or given.lines() or is_settled):
        warn(f'{place} is empty, so there are no sets; if that is as meant, pass layout="lines"')
    layout.format, layout.from_text = found.name, not found.is_typed
    return layout
