"""`read_sets`, and the steps by which it opens a file or an object as `Sets`."""

import os
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext
from dataclasses import dataclass, replace
from typing import Any, NoReturn

from jaxcov.hints import Column, FileSystem, LayoutName, Source, Tick, TokenName
from jaxcov.readers.formats import geojson
from jaxcov.readers.formats.joining import joined_rows, merged
from jaxcov.readers.guess.columns import infer_plan, is_survey
from jaxcov.readers.guess.late_fields import refusing_late_fields
from jaxcov.readers.guess.text.formats import infer_format
from jaxcov.readers.layouts.build import build_layout
from jaxcov.readers.objects import open_object
from jaxcov.readers.options import TEXT_ONLY, Options
from jaxcov.readers.plan import Format, warn_of
from jaxcov.readers.sources import arrays, datasets
from jaxcov.readers.sources.files import place_of
from jaxcov.readers.sources.finding import find_files, refers_to_files
from jaxcov.readers.sources.parquet import MAGIC
from jaxcov.sets.layout import Layout
from jaxcov.sets.pieces import Rows, Table
from jaxcov.sets.source import Sets
from jaxcov.sets.spool import Spool

_NOT_PORTABLE = (
    "a cluster's workers can only read a list column of Parquet or Arrow IPC files, unfiltered; "
    "write the sets to such files, with `jaxcov convert` or pyarrow, or solve without the cluster"
)


def read_sets(
    source: Source,
    *,
    layout: LayoutName | None = None,
    column: Column | None = None,
    id_column: Column | None = None,
    columns: Sequence[Column] | None = None,
    separator: str | None = None,
    delimiter: str | None = None,
    header: bool | None = None,
    comment: str | None = None,
    encoding: str | None = None,
    skip_rows: int | None = None,
    filesystem: FileSystem | None = None,
    transpose: bool = False,
    undirected: bool | None = None,
    include_self: bool = False,
    ticked: Tick | Sequence[Tick] | None = None,
    at_least: float | None = None,
    sheet: str | int | None = None,
    ngrams: int | tuple[int, int] | None = None,
    tokens: TokenName = "words",
    lowercase: bool = True,
    quote: str | None = None,
    at_most: float | None = None,
    value_column: Column | None = None,
    branches: bool = False,
) -> Sets:
    """Open a family of sets, without loading it.

    List columns in Parquet, Arrow IPC or memory are scanned where they lie. Anything else is read
    once, now, into a temporary file. Arguments that are left out are worked out from the source.

    Args:
        source: A path, glob, folder, list of paths or binary file object; an Arrow table, array,
            dataset or stream; a pandas, Polars, DuckDB or Hugging Face table; a SciPy sparse or
            NumPy 0/1 matrix; a dict from name to set; or a list or generator of sets.
        layout: "lines" (a line is a set), "pairs" (a row is a set and one of its elements),
            "lists" (a cell is a set), "matrix" (MatrixMarket, or a survey table in which a column
            is a set), "files" (a file is a set), "texts" (with `ngrams`, a list of strings is
            several texts), or OR-Library's "scp" or "rail".
        column: The column of elements, by name or 0-based position.
        id_column: The column that names the sets; in a survey table, the respondents.
        columns: The columns of a survey that are sets; or with `ngrams`, a document's texts.
        separator: What divides the elements within one text cell, or within a file; or
            with `ngrams`, the tokens.
        delimiter: What divides the cells of a text file. " " stands for any run of white space.
        quote: The character that quotes a cell of delimited text. "" stands for none.
        header: Whether a row of column names comes before the data.
        comment: Lines that begin with this are skipped. "" skips none.
        encoding: The text's encoding, if it has no byte-order mark and is not UTF-8.
        skip_rows: How many lines to ignore at the top of each file.
        filesystem: The pyarrow filesystem on which the paths lie.
        transpose: Make the elements the sets, named by their values and numbered by first
            appearance. They hold the old sets' ids, or else their positions.
        undirected: Whether an edge counts both ways. By default it does if the file says so.
        include_self: Whether a node covers itself.
        ticked: In a matrix, the value or values that count as a tick.
        at_least: The least number that counts, in a matrix or in the `value_column` of pairs.
        at_most: The greatest number that counts. A set in which none counts stays, empty.
        value_column: In pairs, the column of distances or ratings, if there are several others.
        branches: In lcov, whether the branches that a test took are elements, beside its lines.
        sheet: A workbook's sheet, by name or 0-based position.
        ngrams: Make each document the set of its runs of so many tokens, or of each length in a
            `(low, high)` pair. A document is a text, a record's texts, a list of tokens or a line.
        tokens: What a text is split into: "words", which are runs of letters, marks, digits and
            underscores, or single letters of a script without spaces, such as Chinese; or "chars",
            the characters of those words, with one space for whatever stands between two.
        lowercase: Whether a text is put in lower case first. A list's tokens stay as they are.

    Raises:
        InputError: The source cannot be read as sets, or can be read in more than one way.

    Warns:
        InputWarning: Another reading is likely too. `repr(sets)` says which one was taken.

    Example:
        >>> read_sets([("a", 1), ("b", 2), ("a", 3)], layout="pairs").positions(["b"])
        array([1])
    """
    # Every keyword argument is a field of Options, under the same name.
    keywords = dict(locals())
    del keywords["source"]
    options = Options(**keywords)
    if isinstance(source, Sets):
        raise TypeError("these are Sets already; pass them to max_coverage as they are")
    return _open_sets(source, options, Spool())


def _open_sets(source: Any, options: Options, spool: Spool) -> Sets:
    with ExitStack() as owned:
        owned.callback(spool.close)
        sets = Sets(_open_layout(source, options, spool, owned), spool, Reopener(options))
        sets._owned = owned.pop_all()
        return sets


def _open_layout(source: Any, options: Options, spool: Spool, owned: ExitStack) -> Layout:
    return layout_of(*open_rows(source, options, spool, owned), options, spool)


def layout_of(rows: Rows, format: Format, options: Options, spool: Spool) -> Layout:
    """Infer a plan for some rows, warn of its doubts, and build the layout that it describes."""
    if options.branches and format.name != "lcov":
        raise ValueError(f"branches=True is for lcov reports, but {rows.place} is {format.name}")
    if is_survey(rows.schema, format, options) and not isinstance(rows, Table):
        # A survey's answers are tallied before they are read, and should be parsed only once.
        stored = spool.table(rows.place, merged(rows.batches(None)))
        rows = replace(stored, schema=rows.schema, lines=rows.lines)
    plan = infer_plan(rows, format, options)
    warn_of(plan.doubts)
    if plan.layout == "vectors" and format.parse is not None and not options.vectors:
        # A parser treats blank rows differently once it knows that they are missing vectors.
        rows = joined_rows(rows.place, format, replace(options, vectors=True))
    return build_layout(refusing_late_fields(rows, plan, options), plan, spool)


def open_rows(source: Any, options: Options, spool: Spool, owned: ExitStack) -> tuple[Rows, Format]:
    """Open a source as a table, and return its rows and its format.

    What must be closed once the rows have been used is added to `owned`.
    """
    rows: Rows
    if _are_files(source, options):
        files = find_files(source, options.filesystem, owned, options.layout)
        copies = None if isinstance(spool, _NoSpool) else owned
        may_be_array = options.vectors is not False or (options.ngrams and not options.layout)
        if may_be_array and (table := arrays.open_npy(files, copies)):
            options.refuse("a .npy file", *TEXT_ONLY, "column", "columns", "id_column")
            return table, Format("NumPy")
        if options.layout != "files" and (table := datasets.open_tables(files)):
            options.refuse("Parquet or Arrow files", *TEXT_ONLY)
            return table, Format("Parquet" if files[0].head.startswith(MAGIC) else "Arrow IPC")
        if options.places and (features := geojson.open_files(files, options, spool)):
            return features
        format = infer_format(files, options)
        rows = joined_rows(place_of(files), format, options)
    elif options.places and (features := geojson.open_object(source, options, spool)):
        return features
    else:
        rows, format = open_object(source, options, spool)
    # The format's doubts come before the plan is inferred, since they may explain its errors.
    warn_of(format.doubts)
    return rows, format


def _are_files(source: Any, options: Options) -> bool:
    """Return whether the source names files, as opposed to holding the data itself.

    With n-grams, a list of strings holds the documents themselves, unless every string is a file's
    path or `column`, `layout` or `filesystem` is given.
    """
    is_text = isinstance(source, list | tuple) and all(isinstance(x, str) for x in source[:1])
    if options.ngrams is None or not is_text or not refers_to_files(source):
        return refers_to_files(source)
    file_arguments = [options.column, options.layout, options.filesystem]
    return any(each is not None for each in file_arguments) or all(map(os.path.isfile, source))


@dataclass(frozen=True)
class Reopener:
    """An opener of sources with the options that some `Sets` were read with.

    It implements `Reopen`, through which a `Result` reads the data that is passed to its methods.
    """

    options: Options

    def layout(self, source: Any) -> AbstractContextManager[Layout]:
        """Return a context manager that gives the source's layout."""
        if isinstance(source, Sets):
            source._check_open()
            return nullcontext(source._layout)
        return open_as_layout(source, options_for(source, self.options))

    def sets(self, source: Any) -> AbstractContextManager[Sets]:
        """Return a context manager that gives the source as `Sets`."""
        return open_as_sets(source, options_for(source, self.options))

    @contextmanager
    def others(self, source: Any) -> Iterator[Sets]:
        """Give other rows of the same kind as `Sets`, which need not have the same columns.

        They are read from the columns that the caller named if they have those, and otherwise from
        the only ones that could be meant.
        """
        # They need have no ids, but any that they have are no part of a row.
        ids = [] if self.options.id_column is None else [str(self.options.id_column)]
        reserved = [*self.options.reserved, *ids]
        named = replace(options_for(source, self.options), id_column=None, reserved=reserved)
        unnamed = replace(named, column=None, columns=None, layout=None)
        with ExitStack() as owned:
            try:
                # A stream could not be read a second time.
                options = unnamed if isinstance(source, Iterator) else named
                sets = owned.enter_context(open_as_sets(source, options))
            except ValueError as error:
                if options == unnamed:
                    raise
                try:
                    sets = owned.enter_context(open_as_sets(source, unnamed))
                except ValueError:
                    raise error from None
            yield sets


def options_for(source: Any, options: Options) -> Options:
    """Return the options, without those for files if the source is an object in memory."""
    unset: dict[str, Any] = dict.fromkeys([*TEXT_ONLY, "filesystem"])
    is_file = not isinstance(source, Sets) and _are_files(source, options)
    return options if is_file else replace(options, **unset)


@contextmanager
def open_as_layout(source: Any, options: Options) -> Iterator[Layout]:
    """Open a source as a `Layout` for the length of a `with` block.

    A layout has the source's own rows and elements, whereas `Sets` have only keys.
    """
    with ExitStack() as owned:
        yield _open_layout(source, options, owned.enter_context(closing(Spool())), owned)


@contextmanager
def open_as_sets(
    source: Any, options: Options | None = None, portable: bool = False
) -> Iterator[Sets]:
    """Give a source as `Sets` for the length of a `with` block.

    They are closed afterwards, unless the source was `Sets` already.

    Args:
        portable: Whether to refuse sets that a cluster's workers could not read.
    """
    if portable and isinstance(source, Iterator):
        raise ValueError(_NOT_PORTABLE)
    with ExitStack() as owned:
        sets = source
        if not isinstance(source, Sets):
            spool = _NoSpool() if portable else Spool()
            sets = owned.enter_context(_open_sets(source, options or Options(), spool))
        if portable and not sets._is_portable:
            raise ValueError(_NOT_PORTABLE)
        yield sets


class _NoSpool(Spool):
    """A spool that refuses to store rows, so that a source for a cluster fails before parsing."""

    def table(self, place: str, batches: object) -> NoReturn:
        raise ValueError(_NOT_PORTABLE)
