"""What a format's sign and its reader are given: some files, and how the first of them begins."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice

import pyarrow as pa

from jaxcov.errors import InputError
from jaxcov.readers.formats import xlsx
from jaxcov.readers.guess.columns import implied_layout
from jaxcov.readers.options import Options
from jaxcov.readers.sources.files import File, partitions
from jaxcov.readers.text.cells import Dialect
from jaxcov.readers.text.sheet import Sheet, first_text, sheet_in, text_sheet
from jaxcov.sets.pieces import Stream
from jaxcov.sets.spool import Spool

_COMMENT = r"#(?:[ #\n]|$)"
_SIGN_LINES = 1000


@dataclass
class Given:
    """The first file that holds anything decides the format of them all."""

    place: str
    files: Sequence[File]
    options: Options
    spool: Spool
    _sheets: dict[bool, Sheet] = field(default_factory=dict, init=False)

    @property
    def first(self) -> File:
        return self._start[0]

    @cached_property
    def _start(self) -> tuple[File, str]:
        for file in (file for file in self.files if file.size):
            if is_workbook(file):
                return file, ""
            if (text := first_text(file, self.options)).strip():
                return file, text
        return self.files[0], ""

    @property
    def text(self) -> str:
        """How the first file begins. A workbook has no text."""
        return self._start[1]

    @property
    def layout(self) -> str | None:
        """The layout that the arguments ask for."""
        return implied_layout(self.options)

    def lines(self, comment: str = _COMMENT) -> list[str]:
        """The first lines, trimmed, that are neither blank nor begin with the pattern `comment`."""
        if self.options.comment:
            comment = f"{comment}|{re.escape(self.options.comment)}"
        is_comment = re.compile(comment).match
        trimmed = map(str.strip, self.text.split("\n"))
        return list(islice((x for x in trimmed if x and not is_comment(x)), _SIGN_LINES))

    def with_options(self, **changes: object) -> "Given":
        return replace(self, options=replace(self.options, **changes))  # type: ignore[arg-type]

    def sheet(self, file: File, is_table: bool) -> Sheet:
        if file is not self.first:
            return self._open_sheet(file, is_table)
        key = is_table and not is_workbook(file)
        if key not in self._sheets:
            self._sheets[key] = self._open_sheet(file, is_table)
        return self._sheets[key]

    def _open_sheet(self, file: File, is_table: bool) -> Sheet:
        if is_workbook(file):
            return xlsx.xlsx_sheet(file, self.options)
        return text_sheet(file, self.options, is_table)

    def sheet_in(self, dialect: Dialect, file: File) -> Sheet:
        """A file in a format's own dialect, to which the caller's comments are added."""
        if self.options.comment:
            own = self.options.comment.encode()
            comment = b"|".join(filter(None, [dialect.comment, re.escape(own)]))
            dialect = replace(dialect, comment=comment, markers=dialect.markers + own[:1])
        text = self.text if file is self.first else first_text(file, self.options)
        return sheet_in(dialect, file, self.options, text)

    def line_sheet(self, file: File) -> Sheet:
        """Each line as one cell, since text has no zero byte."""
        return self.sheet_in(Dialect("\0", _COMMENT.encode(), b"#", quoted=False), file)

    def check_numbered(self, what: str) -> None:
        """For a format that numbers its sets, and has no columns."""
        self.options.refuse(what, "column", "id_column", "columns", "separator", "header")
        self.options.refuse(what, "ticked", "at_least")
        if len(self.files) > 1:
            raise InputError(
                f"{self.place}: {what} number their sets, so they are read one at a time"
            )

    def numbered_sheet(self, what: str, comment: str | None) -> Sheet:
        """The only file, in a format that numbers its sets and divides numbers by white space."""
        self.check_numbered(what)
        options = replace(self.options, delimiter=self.options.delimiter or " ", comment=comment)
        return text_sheet(self.first, options, is_table=False)

    def joined(self, open_one: Callable[[File], Stream]) -> Stream:
        """The rows of all the files, with the columns that their paths give them."""
        pairs = zip(self.files, partitions(self.files), strict=True)
        filled = [(file, extra) for file, extra in pairs if file.size or file is self.first]
        filled = filled[[file for file, _ in filled].index(self.first) :]
        streams = [open_one(file) for file, _ in filled]
        # In a survey every column is a set, so one that the first file lacks would be lost.
        for stream in streams[1:] if self.layout == "matrix" and not self.options.columns else ():
            if more := set(stream.schema.names) - set(streams[0].schema.names):
                raise InputError(
                    f"{stream.place} has a column {min(more)!r}, unlike the first file; "
                    "choose the sets with columns="
                )
        return _joined(self.place, streams, [extra for _, extra in filled])


def is_workbook(file: File) -> bool:
    return file.head.startswith(xlsx.MAGIC)


def _joined(
    place: str, streams: Sequence[Stream], extras: Sequence[Mapping[str, pa.Scalar]]
) -> Stream:
    """Put files end to end. `extras` has the columns that each file's path gives it."""
    own = streams[0].schema
    added = [name for name in extras[0] if name not in own.names]

    def batches(columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
        for stream, extra in zip(streams, extras, strict=True):
            for batch in stream.batches(columns):
                wanted = [name for name in columns or own.names if name not in added]
                if missing := set(wanted) - set(batch.schema.names):
                    raise InputError(
                        f"{stream.place} has no column {min(missing)!r}, unlike the first file"
                    )
                if stream.schema.names != own.names:
                    batch = batch.select(wanted)
                for name in added:
                    batch = batch.append_column(name, pa.repeat(extra[name], len(batch)))
                yield batch

    schema = pa.schema([*own, *((name, extras[0][name].type) for name in added)])
    return Stream(place, schema, batches)
