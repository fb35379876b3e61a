"""The detection of a text file's format, by a table of rules that are tried in order."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from jaxcov.errors import InputError
from jaxcov.readers.formats import xlsx
from jaxcov.readers.guess.text import graphs, lines, records
from jaxcov.readers.guess.text.sheets import LINES_REMEDY, sheet_format
from jaxcov.readers.guess.text.start import TextStart
from jaxcov.readers.options import BOUNDS, LAYOUTS, Options
from jaxcov.readers.plan import Doubt, Format
from jaxcov.readers.sources.files import File, place_of
from jaxcov.sets.summary import format_value, format_values


class Rule(NamedTuple):
    """A format's recogniser, and the arguments under which it is tried.

    Attributes:
        recognise: Returns the format if the start of the files can hardly be anything else, and
            otherwise None.
        layouts: The values of `Options.asked_layout` under which the rule is tried. None stands for
            a layout that the caller has left open.
        disabled_by: The names of the arguments, any of which turns the rule off.
    """

    recognise: Callable[[TextStart], Format | None]
    layouts: Sequence[str | None] = (None,)
    disabled_by: Sequence[str] = ()


class NearFormat(NamedTuple):
    """The hints that a file which no rule recognises was meant to be in some format.

    Attributes:
        suffixes: The suffixes of that format's files.
        resembles: Returns whether the text looks like the format, whatever its suffix.
        remedy: What to do to have the file read in that format.
    """

    suffixes: Sequence[str]
    resembles: Callable[[TextStart], bool]
    remedy: str


_ANY = (None, *LAYOUTS)
_TABLES = (None, "pairs", "lists", "matrix")
_LINES = (None, "lines")
_PAIRS = (None, "pairs")
_COLUMNS = ("column", "id_column")

# The first that fits is taken. If none does, the text is a plain sheet of cells.
RULES = (
    Rule(records.whole_files, ("files",)),
    Rule(records.unread_format, _ANY, ("layout",)),
    Rule(records.fasta, ("lists",), ("layout",)),
    Rule(records.line_documents, _ANY),
    Rule(records.coverage_report, _PAIRS, (*_COLUMNS, "delimiter", "header", *BOUNDS)),
    Rule(graphs.matrix_market, _ANY),
    Rule(
        lines.printed_collections, (*_LINES, "lists", "pairs"), ("delimiter", "id_column", "ngrams")
    ),
    Rule(records.whole_json, _TABLES),
    Rule(records.json_lines, _TABLES),
    Rule(lines.gmt, _LINES),
    Rule(graphs.dimacs_or_pace, _PAIRS, _COLUMNS),
    Rule(graphs.metis_graph, disabled_by=(*_COLUMNS, "header")),
    Rule(graphs.konect, _PAIRS),
    Rule(graphs.networkx_edges, _PAIRS, _COLUMNS),
    Rule(graphs.double_colons, _TABLES, ("ngrams",)),
    Rule(lines.libsvm, disabled_by=(*_COLUMNS, "header")),
    Rule(lines.spmf_with_utilities, _LINES, (*_COLUMNS, "delimiter")),
    Rule(lines.prefixed, _LINES, ("delimiter", "column", "header")),
    Rule(graphs.or_library, (None, "scp", "rail")),
    Rule(graphs.snap, _PAIRS),
)

_NEAR_FORMATS = {
    "hMETIS": NearFormat(
        (".hgr",), lambda _: False, 'to skip its header, pass skip_rows=1 and layout="lines"'
    ),
    "METIS": NearFormat(
        graphs.METIS_SUFFIXES, graphs.is_whole_metis, "check its counts and name it *.graph"
    ),
    "DIMACS": NearFormat(
        (".col", ".clq", ".gr", ".dimacs"),
        lambda start: any(map(graphs.DIMACS_PROBLEM.fullmatch, start.lines())),
        "have only comments above its line `p edge ...`, and only edges below",
    ),
    "FASTA": NearFormat(
        (), records.is_fasta, "pass ngrams= for the runs of letters in each record"
    ),
    "lcov": NearFormat(
        (".lcov",), lambda start: "end_of_record" in start.lines(), "have it begin with TN: or SF:"
    ),
    "LIBSVM": NearFormat(
        (".svm", ".libsvm", ".svmlight"), lines.is_near_libsvm, "mend what is not index:value"
    ),
}


def infer_format(files: Sequence[File], options: Options) -> Format:
    """Return the format of some text files or workbooks, with the dialect and header of each."""
    start, format = TextStart.of(files, options), None
    books = [file for file in files if start.file.is_workbook and file.is_workbook]
    doubts = [doubt for book in books for doubt in _workbook_doubts(book, start)]
    if not start.file.is_workbook:
        options.refuse(f"{start.file.name}, which is no workbook", "sheet")
        format = _recognise(start)
        if format is None and start.layout is None:
            doubts += islice(_near_format_doubts(start), 1)
        # An empty file of weights, costs or groups has its own error, in `read_labelled`.
        if not (start.lines() or options.layout in ("lines", "files") or options.noun):
            problem = f"{place_of(files)} is empty, so there are no sets"
            if any(not str(column).isdecimal() for column in options.named_columns):
                raise InputError(f"{problem}, and no columns")
            doubts.append(Doubt(problem, 'if that is as meant, pass layout="lines"'))
    try:
        format = format or sheet_format(start)
    except InputError as error:
        # A doubt may well be the cause.
        raise InputError(". ".join(map(str, [error, *doubts]))) from error.__cause__
    return replace(format, doubts=[*doubts, *format.doubts])


def _recognise(start: TextStart) -> Format | None:
    """Return the format from the first rule that applies and matches, or None."""
    for rule in RULES:
        is_overruled = any(getattr(start.options, name) is not None for name in rule.disabled_by)
        if start.layout in rule.layouts and not is_overruled and (format := rule.recognise(start)):
            return format
    return None


def _near_format_doubts(start: TextStart) -> Iterator[Doubt]:
    """Doubt plain text that has another format's suffix, or resembles that format."""
    for name, (suffixes, resembles, remedy) in _NEAR_FORMATS.items():
        if start.file.suffix in suffixes or resembles(start):
            problem = f"{start.file.name} looks like {name}, but is read as plain text"
            yield Doubt(problem, f"{remedy}, or else pass {LINES_REMEDY}")


def _workbook_doubts(file: File, start: TextStart) -> Iterator[Doubt]:
    """Doubt the first sheet if another may hold the data, and formulas that all store 0."""
    book = xlsx.inspect_workbook(file, start.options)
    (title, own), *others = book.fills.items()
    rivals = {name: fills for name, fills in others if any(fills) and start.options.sheet is None}
    is_main = all(max(x) < max(own, default=0) and sum(x) < sum(own) for x in rivals.values())
    if rivals and (book.is_hidden or not is_main):
        problem = f"the first sheet, {format_value(title)}, is read, but the data may be in"
        yield Doubt(f"{file.name}: {problem} {format_values(list(rivals))}", "choose with sheet=")
    if book.has_only_zeros:
        problem = "every formula has 0 stored, as if none had been worked out"
        yield Doubt(f"{file.name}: {problem}", xlsx.FORMULA_REMEDY)
