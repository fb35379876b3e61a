"""The signs of JSON, and of text that holds documents."""

import re
from contextlib import closing
from functools import partial

from jaxcov.errors import InputError
from jaxcov.readers.formats import documents, json_document, jsonl
from jaxcov.readers.formats.lines import as_pairs
from jaxcov.readers.guess.text.start import Start
from jaxcov.readers.options import Options
from jaxcov.readers.plan import FilePlan, Format, Header, Terms
from jaxcov.readers.sources.python import TEXT
from jaxcov.sets.columns import ELEMENT
from jaxcov.sets.pieces import Stream

_LINES_SUFFIXES = (".jsonl", ".ndjson")
_ARRAY = re.compile(r"\s*\[\s*(?:null\s*,\s*)*+(\[|\{\s*[\"}]|\]\s*$)")
_OBJECT = re.compile(r'\s*\{\s*"')
_JSON_LINE = re.compile(r'\s*(null\s*\n\s*)*+(\{\s*"|\[\s*([]["\d{-]|null\b))')


def line_documents(start: Start) -> Format | None:
    """A table has to be read as one, so only a plain text file may go without `layout=`."""
    options = start.options
    is_plain = options.layout is None and start.file.suffix == ".txt" and not options.named
    if options.ngrams is None or not (options.layout == "lines" or is_plain):
        return None
    options.refuse("a document on each line", "column", "id_column", "delimiter")
    line = (options.skip_rows or 0) + 1
    header = Header((), line, line + 1) if options.header else Header()
    files = [FilePlan(file, header=header) for file in start.files]
    terms = Terms("documents", "a line", "")
    return start.format("text", documents.line_documents, terms, column=TEXT, files=files)


def json_lines(start: Start) -> Format | None:
    if start.file.suffix in (*_LINES_SUFFIXES, ".json") or _JSON_LINE.match(start.text):
        return start.format("JSON Lines", jsonl.jsonl_rows, from_text=False)
    return None


def whole_json(start: Start) -> Format | None:
    """An array of lists or of records, or an object of lists. Any other object is one record."""
    options, array = start.options, _ARRAY.match(start.text)
    may_be_whole = start.file.suffix not in _LINES_SUFFIXES
    is_object = bool(_OBJECT.match(start.text)) and may_be_whole
    if array and array[1][0] == "]" and not (may_be_whole and "null" not in array[0]):
        return None
    if not ((array or (is_object and not options.named)) and _is_one_value(start, is_object)):
        return None
    options.refuse("a JSON file", "delimiter", "header", "comment", "quote")
    parse = partial(json_document.document_rows, is_object=is_object)
    format = partial(start.format, "JSON", from_text=False)
    if array and array[1][0] == "{":
        return format(parse)
    if array and start.layout == "pairs":

        def pair_rows(plan: FilePlan, options: Options) -> Stream:
            return as_pairs(parse(plan, options))

        return format(pair_rows, layout="pairs", column=ELEMENT)
    what = "a JSON object of lists" if is_object else "a JSON array of lists"
    options.refuse(what, "id_column", "separator", "columns")
    if start.layout == "pairs":
        raise InputError(
            f"{start.file.name} is {what}, in which a list is a set of the elements that it holds; "
            'for layout="pairs", write an array of records'
        )
    terms = Terms(start.layout or "lists", "a list" + " named by its key" * is_object, "")
    return format(parse, terms, layout=start.layout)


def _is_one_value(start: Start, is_object: bool) -> bool:
    """Whether the file is one array, or one object of lists, and not a value on each line."""
    try:
        if is_object:
            return json_document.holds_only_lists(start.file, start.options)
        with closing(json_document.members(start.file, start.options, warn=False)) as members:
            next(members, None)
    except json_document.SeveralValuesError:
        return False
    except InputError:
        return start.file.suffix == ".json" or not is_object
    return True
