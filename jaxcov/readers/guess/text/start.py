"""The start of some text files, from which their format is inferred."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from jaxcov.readers.formats.lines import COMMENT
from jaxcov.readers.options import Options
from jaxcov.readers.plan import Doubt, FilePlan, Format, Wording
from jaxcov.readers.sources.files import File, place_of
from jaxcov.readers.text.sheet import first_text
from jaxcov.sets.columns import ELEMENTS

# The lines that a recogniser tests. Several rules go through them in Python, so more cost time.
_SAMPLED_LINES = 1000


@dataclass(frozen=True)
class TextStart:
    """The files to be read, and the beginning of the one that decides the format of them all.

    Attributes:
        file: The first file that holds anything; or the very first, if all are empty.
        text: About the first 64 KiB of that file, decoded. For a workbook it is empty.
    """

    files: Sequence[File]
    file: File
    text: str
    options: Options

    @staticmethod
    def of(files: Sequence[File], options: Options) -> "TextStart":
        """Read the start of the first file that holds anything."""
        for file in (file for file in files if file.size != 0):
            text = first_text(file, options)
            if file.is_workbook or text.strip():
                return TextStart(files, file, text, options)
        return TextStart(files, files[0], "", options)

    @property
    def layout(self) -> str | None:
        """The layout that the arguments ask for, or None if they leave it open."""
        return self.options.asked_layout

    @property
    def nonempty_files(self) -> list[File]:
        """The deciding `file`, and every later file whose size is not 0."""
        later = self.files[self.files.index(self.file) + 1 :]
        return [self.file, *(file for file in later if file.size != 0)]

    def lines(self, comment: str = COMMENT) -> list[str]:
        """Return the first lines, trimmed, without blank lines and comments.

        `comment` is a pattern for the start of a comment. The caller's `comment=` applies too.
        """
        if self.options.comment:
            comment = f"{comment}|{re.escape(self.options.comment)}"
        is_comment = re.compile(comment).match
        trimmed = map(str.strip, self.text.split("\n"))
        return list(islice((x for x in trimmed if x and not is_comment(x)), _SAMPLED_LINES))

    def line_or_file_doubt(self) -> Doubt:
        """Return the doubt that each file, and not each line, may be meant as a set."""
        problem = f"each line of {place_of(self.files)} is read as a set"
        return Doubt(problem, 'pass layout="files" if each file is one, or else layout="lines"')

    def format(
        self, name: str, parse: Any, wording: Wording | None = None, **fields: Any
    ) -> Format:
        """Return a `Format` for these files.

        Args:
            name: What people call the format.
            parse: The parser of one file.
            wording: The description for `repr(sets)`. With it, the parser is taken to give a set in
                each row, in the column `ELEMENTS`. Without it, the rows are a table, whose columns
                the plan chooses.
            fields: Any other fields of `Format`, which override those defaults.
        """
        defaults: dict[str, Any] = {"files": list(map(FilePlan, self.nonempty_files))}
        if fields.get("from_text", True):
            defaults |= {"from_text": True, "decimal_commas": None}
        if wording is not None:
            defaults |= {"layout": "lists", "column": ELEMENTS}
        return Format(name, parse, wording=wording, **defaults | fields)
