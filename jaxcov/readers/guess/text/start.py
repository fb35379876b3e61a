"""The start of some text files, which is all that their format is inferred from."""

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

_SAMPLED_LINES = 1000


@dataclass(frozen=True)
class TextStart:
    """Some files, and the `text` with which the first `file` that holds anything begins.

    That file decides the format of them all. A workbook has no text.
    """

    files: Sequence[File]
    file: File
    text: str
    options: Options

    @staticmethod
    def of(files: Sequence[File], options: Options) -> "TextStart":
        for file in (file for file in files if file.size != 0):
            text = first_text(file, options)
            if file.is_workbook or text.strip():
                return TextStart(files, file, text, options)
        return TextStart(files, files[0], "", options)

    @property
    def layout(self) -> str | None:
        """The layout that the arguments ask for."""
        return self.options.asked_layout

    @property
    def nonempty_files(self) -> list[File]:
        later = self.files[self.files.index(self.file) + 1 :]
        return [self.file, *(file for file in later if file.size != 0)]

    def lines(self, comment: str = COMMENT) -> list[str]:
        """The first lines, trimmed, that are neither blank nor begin with the pattern `comment`."""
        if self.options.comment:
            comment = f"{comment}|{re.escape(self.options.comment)}"
        is_comment = re.compile(comment).match
        trimmed = map(str.strip, self.text.split("\n"))
        return list(islice((x for x in trimmed if x and not is_comment(x)), _SAMPLED_LINES))

    def line_or_file_doubt(self) -> Doubt:
        problem = f"each line of {place_of(self.files)} is read as a set"
        return Doubt(problem, 'pass layout="files" if each file is one, or else layout="lines"')

    def format(
        self, name: str, parse: Any, wording: Wording | None = None, **fields: Any
    ) -> Format:
        """A format of text for these files. With `wording`, its parser gives finished sets."""
        defaults: dict[str, Any] = {"files": list(map(FilePlan, self.nonempty_files))}
        defaults["from_text"] = True
        if wording is not None:
            defaults |= {"layout": "lists", "column": ELEMENTS}
        return Format(name, parse, wording=wording, **defaults | fields)
