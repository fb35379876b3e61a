"""The plan by which a source is read: every decision about it, made once and then only followed."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from jaxcov.errors import warn
from jaxcov.readers.options import Options, Ticks
from jaxcov.readers.sources.files import File
from jaxcov.readers.text.cells import Dialect
from jaxcov.readers.tokens.ngrams import Ngrams
from jaxcov.sets.pieces import Stream
from jaxcov.sets.reading import Reading, shown, some_of


class Doubt(NamedTuple):
    """A guess that may be wrong, and the argument that settles it. It is printed as a warning."""

    problem: str
    remedy: str

    def __str__(self) -> str:
        return f"{self.problem}; {self.remedy}"


def warn_of(doubts: Iterable[Doubt]) -> None:
    for doubt in doubts:
        warn(str(doubt))


class Header(NamedTuple):
    """The names of a file's columns, and the line from which its data is read.

    Attributes:
        line: The line that has the names, or None if the columns go by their positions.
    """

    names: Sequence[str] = ()
    line: int | None = None
    first_line: int = 0


class FilePlan(NamedTuple):
    """How one file is divided into cells and headed, where its format leaves that open."""

    file: File
    dialect: Dialect | None = None
    header: Header = Header()


class Wording(NamedTuple):
    """What a layout, its sets and their elements are called. "" leaves that to the plan."""

    layout: str
    a_set: str
    an_element: str = ""


MATRIX = Wording("matrix", "a row", "a column's number, from 0")


@dataclass(frozen=True)
class Format:
    """What kind of file or object a source is, and all that follows from that.

    Attributes:
        name: What people call it, such as "CSV" or "pandas DataFrame".
        parse: Turns one of its `files` into rows.
        layout: The layout of those rows, unless that is still to be found.
        wording: Its own words, where they are better than those of its layout.
        column: The column of elements, if it makes its own. Any ids are then in `ID`.
        from_text: Whether it spells numbers as text, so that they look like any other id.
        has_costs: Whether it gives each set a cost.
        is_undirected: Whether it says that each of its edges counts both ways.
        is_rearranged: Whether `transpose` and the options of graphs have been seen to.
        names: The sets' ids, where they are not in a column.
        frame: The pandas object that it is, whose labels can stand for its rows and columns.
    """

    name: str
    parse: Callable[[FilePlan, Options], Stream] | None = None
    layout: str | None = None
    wording: Wording | None = None
    column: str | None = None
    files: Sequence[FilePlan] = ()
    from_text: bool = False
    has_costs: bool = False
    is_undirected: bool = False
    is_rearranged: bool = False
    names: Any = None
    frame: Any = None
    doubts: Sequence[Doubt] = ()


class SurveyHeader(NamedTuple):
    """A survey's columns, without those of a pandas index that is not used.

    Attributes:
        table_indices: Their positions in the table.
        names: Their names, which a second row of header may have changed.
        rows: The rows of the header that stand among the data.
    """

    table_indices: Sequence[int] = ()
    names: Sequence[str] = ()
    rows: Sequence[tuple[str, ...]] = ()


class SurveyPlan(NamedTuple):
    """Which columns of a survey are sets, and which answers in each are ticks.

    Attributes:
        coding: The ticks of each set, by its column's index in the `header`.
        respondents: The index of the column of ids. Without one they are numbered from 0.
    """

    header: SurveyHeader
    coding: Mapping[int, Ticks]
    respondents: int | None


@dataclass(frozen=True)
class Plan:
    """How rows become sets.

    Attributes:
        columns: The column of elements; or the columns of a document or of a survey's sets.
        left_out: The columns that are not used.
        holds_lists: Whether the column's cells are lists, as opposed to text.
    """

    format: Format
    layout: Literal["lists", "matrix", "pairs", "documents", "survey"]
    columns: Sequence[str]
    id_column: str | None = None
    left_out: Sequence[str] = ()
    separator: str | None = None
    ticks: Ticks | None = None
    value_column: str | None = None
    ngrams: Ngrams | None = None
    holds_lists: bool = False
    survey: SurveyPlan | None = None
    undirected: bool = False
    include_self: bool = False
    transpose: bool = False
    doubts: Sequence[Doubt] = ()

    def reading(self) -> Reading:
        """The plan in words, as `repr(sets)` shows it."""
        own = self._wording()
        layout, a_set, an_element = self.format.wording or own
        an_element = an_element or own.an_element
        if self.undirected or self.include_self:
            a_set, an_element = "a node", "a neighbour"
        if self.transpose:
            a_set, an_element = an_element, a_set
        marks = rearrangement_suffix(self.undirected, self.include_self, self.transpose)
        words = f"{layout}{marks}; a set is {a_set}, an element is {an_element}"
        if self.value_column is not None and (ticks := self.ticks):
            bounds = f"from {ticks.least:g} to {ticks.most:g}"
            words += f"; rows count if {shown(self.value_column)} is {bounds}"
        if self.format.files and (line := self.format.files[0].header.line):
            words += f"; the header is line {line:,}"
        if self.left_out:
            words += f"; left out: {some_of(self.left_out)}"
        return Reading(self.format.name, words, self.format.from_text, self.format.has_costs)

    def _wording(self) -> Wording:
        column = some_of(self.columns)
        a_row = "a row" if self.id_column is None else f"a row named by {shown(self.id_column)}"
        if self.survey is not None:
            a_row += " numbered from 0" if self.id_column is None else ""
            return Wording("matrix", f"a column ({column})", a_row)
        if self.ngrams is not None:
            runs = self.ngrams.describe(of_items=self.holds_lists)
            return Wording("documents", a_row, f"{runs} of its {column}")
        if self.layout == "pairs":
            return Wording("pairs", f"a value of {shown(self.id_column)}", f"a value of {column}")
        if self.layout == "matrix":
            return Wording("matrix", a_row, f"the position of a tick in its {column}, from 0")
        item = f"a part between {shown(self.separator)}" if self.separator else "an item"
        return Wording("lists", a_row, f"{item} of its {column}")


def rearrangement_suffix(undirected: bool, include_self: bool, transpose: bool) -> str:
    """The words that follow a layout's name when its entries are rearranged."""
    marks = {
        "undirected": undirected,
        "each node covers itself": include_self,
        "transposed": transpose,
    }
    return "".join(f", {mark}" for mark, applies in marks.items() if applies)
