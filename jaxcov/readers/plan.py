"""The frozen values that record how a source is to be read.

A `Format` says what the source is and how to parse it into rows. A `Plan` says how those rows
become sets. Each carries a `Doubt` for every guess that may be wrong. `guess/` and `objects.py`
make these values; the parsers and layouts only follow them.

A new text format is a new `Format` value, and a new warning is a new `Doubt` value, so neither
needs a change here. The steps are in `readers/__init__.py` and `guess/__init__.py`.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from jaxcov.errors import warn
from jaxcov.readers.options import Options, Ticks
from jaxcov.readers.sources.files import File
from jaxcov.readers.sources.geometries import GeometryColumn
from jaxcov.readers.text.cells import Dialect
from jaxcov.readers.tokens.ngrams import Ngrams
from jaxcov.sets.pieces import Stream
from jaxcov.sets.summary import Reading, format_value, format_values


class Doubt(NamedTuple):
    """A warning, not yet issued, that a guess may be wrong. It prints as "problem; remedy".

    Attributes:
        problem: Where the guess was made, and which reading was taken.
        remedy: What the caller can do to settle the matter, usually an argument to pass.
    """

    problem: str
    remedy: str

    def __str__(self) -> str:
        return f"{self.problem}; {self.remedy}"


def warn_of(doubts: Iterable[Doubt]) -> None:
    """Issue an `InputWarning` for each doubt."""
    for doubt in doubts:
        warn(str(doubt))


class Header(NamedTuple):
    """The names of a file's columns, and the line from which its data is read.

    Attributes:
        line: The line that has the names, from 1; or None if columns go by their positions.
        first_line: The first line of data. With 0, every line is read.
    """

    names: Sequence[str] = ()
    line: int | None = None
    first_line: int = 0


class FilePlan(NamedTuple):
    """One file with its dialect and header, where its format leaves those to be inferred."""

    file: File
    dialect: Dialect | None = None
    header: Header = Header()


class Wording(NamedTuple):
    """The words in which `repr(sets)` describes a layout, a set and an element.

    An example is `Wording("lines", "a line", "a cell")`. An empty `an_element` is filled in by the
    plan.
    """

    layout: str
    a_set: str
    an_element: str = ""


MATRIX = Wording("matrix", "a row", "a column's number, from 0")


@dataclass(frozen=True)
class Format:
    """The kind of file or object that a source is, and what follows from that kind.

    Attributes:
        name: What people call the format, such as "CSV" or "pandas DataFrame".
        parse: The parser, which turns one of the `files` into rows. Only text and workbooks have
            one.
        layout: The layout of the rows, or None if the plan has to infer it.
        wording: The description for `repr(sets)`, in place of the plan's own.
        column: The column of elements, if the parser makes one. Any ids are then in `ID`.
        files: The files to parse, in order.
        from_text: Whether numbers are spelt as text, so that they look like any other id.
        has_costs: Whether the format gives each set a cost.
        decimal_commas: Whether its numbers are known to have decimal commas; None if they may.
        is_undirected: Whether the source says that each of its edges counts both ways.
        is_rearranged: Whether `transpose`, `undirected` and `include_self` are already applied.
        names: The sets' ids, where they are not in a column.
        frame: The source, if it is a pandas object, whose labels can stand for rows and columns.
        crs: The reference system of GeoJSON's geometries, if it is known.
        doubts: The warnings about the format, which are issued before the plan is inferred.
    """

    name: str
    parse: Callable[[FilePlan, Options], Stream] | None = None
    layout: str | None = None
    wording: Wording | None = None
    column: str | None = None
    files: Sequence[FilePlan] = ()
    from_text: bool = False
    has_costs: bool = False
    decimal_commas: bool | None = False
    is_undirected: bool = False
    is_rearranged: bool = False
    names: Any = None
    frame: Any = None
    crs: str | None = None
    doubts: Sequence[Doubt] = ()


class SurveyHeader(NamedTuple):
    """The columns of a survey, without those of a pandas index that is not used.

    Attributes:
        table_indices: Each column's index in the table.
        names: Each column's name, which a second row of header may have changed.
        rows: The further rows of header, which stand among the data and must be dropped.
    """

    table_indices: Sequence[int] = ()
    names: Sequence[str] = ()
    rows: Sequence[tuple[str, ...]] = ()


class SurveyPlan(NamedTuple):
    """The columns of a survey that are sets, and the answers in each that are ticks.

    Attributes:
        coding: The ticks of each set, by its column's index in the `header`.
        respondents: The index of the column of ids. Without one, respondents count from 0.
    """

    header: SurveyHeader
    coding: Mapping[int, Ticks]
    respondents: int | None


@dataclass(frozen=True)
class Plan:
    """The decisions by which a source's rows become sets, which `build_layout` carries out.

    Attributes:
        columns: The column of elements; or the columns of a document or of a survey's sets.
        id_column: The column that names the sets, or a survey's respondents.
        left_out: The columns that are not used.
        separator: What divides the elements within a text cell.
        ticks: The values that count, in a matrix or in the `value_column` of pairs.
        holds_lists: Whether the documents are lists of tokens, as opposed to text; or whether the
            vectors are lists, as opposed to a number from each column.
        dimensions: The length of the vectors.
        geometry: What their column says of itself, if the vectors are the points of geometries.
        doubts: The warnings about these decisions, which are issued before the layout is built.
    """

    format: Format
    layout: Literal["lists", "matrix", "pairs", "documents", "survey", "vectors"]
    columns: Sequence[str]
    id_column: str | None = None
    left_out: Sequence[str] = ()
    separator: str | None = None
    ticks: Ticks | None = None
    value_column: str | None = None
    ngrams: Ngrams | None = None
    holds_lists: bool = False
    dimensions: int = 0
    geometry: GeometryColumn | None = None
    survey: SurveyPlan | None = None
    undirected: bool = False
    include_self: bool = False
    transpose: bool = False
    doubts: Sequence[Doubt] = ()

    def reading(self) -> Reading:
        """Describe the plan in words, as `repr(sets)` shows it."""
        own = self._wording()
        layout, a_set, an_element = self.format.wording or own
        an_element = an_element or own.an_element
        if self.undirected or self.include_self:
            a_set, an_element = "a node", "a neighbour"
        if self.transpose:
            a_set, an_element = an_element, a_set
        marks = rearrangement_suffix(self.undirected, self.include_self, self.transpose)
        words = f"{layout}{marks}; a set is {a_set}, an element is {an_element}"
        if self.layout == "vectors":
            words = f"vectors of {self.dimensions:,} numbers, from {format_values(self.columns)}"
        if self.value_column is not None and (ticks := self.ticks):
            bounds = f"from {ticks.least:g} to {ticks.most:g}"
            words += f"; rows count if {format_value(self.value_column)} is {bounds}"
        if self.format.files and (line := self.format.files[0].header.line):
            words += f"; the header is line {line:,}"
        if self.left_out:
            words += f"; left out: {format_values(self.left_out)}"
        form = self.format
        return Reading(form.name, words, form.from_text, form.has_costs, form.decimal_commas)

    def _wording(self) -> Wording:
        column = format_values(self.columns)
        a_row = (
            "a row" if self.id_column is None else f"a row named by {format_value(self.id_column)}"
        )
        if self.survey is not None:
            a_row += " numbered from 0" if self.id_column is None else ""
            return Wording("matrix", f"a column ({column})", a_row)
        if self.ngrams is not None:
            runs = self.ngrams.describe(of_items=self.holds_lists)
            return Wording("documents", a_row, f"{runs} of its {column}")
        if self.layout == "pairs":
            return Wording(
                "pairs", f"a value of {format_value(self.id_column)}", f"a value of {column}"
            )
        if self.layout == "matrix":
            return Wording("matrix", a_row, f"the position of a tick in its {column}, from 0")
        item = f"a part between {format_value(self.separator)}" if self.separator else "an item"
        return Wording("lists", a_row, f"{item} of its {column}")


def rearrangement_suffix(undirected: bool, include_self: bool, transpose: bool) -> str:
    """Return what follows a layout's name in `repr(sets)` when its entries are rearranged."""
    marks = {
        "undirected": undirected,
        "each node covers itself": include_self,
        "transposed": transpose,
    }
    return "".join(f", {mark}" for mark, applies in marks.items() if applies)
