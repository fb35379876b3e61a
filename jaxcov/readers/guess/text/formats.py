"""Telling the formats of text apart: the table of them all."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from jaxcov.readers.guess.text import graphs, lines, records
from jaxcov.readers.guess.text.sheets import AS_LINES, sheet_format
from jaxcov.readers.guess.text.start import Start
from jaxcov.readers.options import LAYOUTS, Options
from jaxcov.readers.plan import Doubt, Format
from jaxcov.readers.sources.files import File, place_of


class Rule(NamedTuple):
    """When to look for a format.

    Attributes:
        recognise: Gives the format, if the start of the files can hardly be anything else.
        layouts: The layouts, as the arguments ask for them, under which it is looked for.
        unless: Arguments with which the caller takes the text as it stands.
    """

    recognise: Callable[[Start], Format | None]
    layouts: Sequence[str | None] = (None,)
    unless: Sequence[str] = ()


_ANY = (None, *LAYOUTS)
_TABLES = (None, "pairs", "lists", "matrix")
_LINES = (None, "lines")
_PAIRS = (None, "pairs")
_COLUMNS = ("column", "id_column")

# The first that fits is taken. If none does, the text is a plain sheet of cells.
RULES = (
    Rule(records.line_documents, _ANY),
    Rule(graphs.matrix_market, _ANY),
    Rule(
        lines.printed_collections, (*_LINES, "lists", "pairs"), ("delimiter", "id_column", "ngrams")
    ),
    Rule(records.whole_json, _TABLES),
    Rule(records.json_lines, _TABLES),
    Rule(lines.gmt, _LINES),
    Rule(graphs.dimacs_or_pace, _PAIRS, _COLUMNS),
    Rule(graphs.metis_graph, unless=(*_COLUMNS, "header")),
    Rule(graphs.konect, _PAIRS),
    Rule(graphs.networkx_edges, _PAIRS, _COLUMNS),
    Rule(graphs.double_colons, _TABLES, ("ngrams",)),
    Rule(lines.libsvm, unless=(*_COLUMNS, "header")),
    Rule(lines.spmf_with_utilities, _LINES, (*_COLUMNS, "delimiter")),
    Rule(lines.prefixed, _LINES, ("delimiter", "column", "header")),
    Rule(graphs.or_library, (None, "scp", "rail")),
    Rule(graphs.snap, _PAIRS),
)


def infer_format(files: Sequence[File], options: Options) -> Format:
    """The format of some text files or workbooks, with the dialect and the header of each."""
    start = Start.of(files, options)
    if start.file.is_workbook:
        return sheet_format(start)
    options.refuse(f"{start.file.name}, which is no workbook", "sheet")
    format = next(_recognised(start), None)
    doubts = list(_of_fallback(start)) if format is None and start.layout is None else []
    format = format or sheet_format(start)
    # Weights and costs have an error for this.
    if not (start.lines() or options.layout == "lines" or options.noun):
        problem = f"{place_of(files)} is empty, so there are no sets"
        doubts.append(Doubt(problem, 'if that is as meant, pass layout="lines"'))
    return replace(format, doubts=[*doubts, *format.doubts])


def _recognised(start: Start) -> Iterator[Format]:
    for rule in RULES:
        is_overruled = any(getattr(start.options, name) is not None for name in rule.unless)
        if start.layout in rule.layouts and not is_overruled and (format := rule.recognise(start)):
            yield format


def _of_fallback(start: Start) -> Iterator[Doubt]:
    """Doubt plain lines where the file nearly is some other format."""
    if graphs.is_whole_metis(start):
        remedy = f"if it is a METIS graph, name it *.graph, or else pass {AS_LINES}"
        yield Doubt(f"{start.file.name} is read as lines", remedy)
