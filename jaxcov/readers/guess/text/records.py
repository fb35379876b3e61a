"""The recognisers of JSON, of coverage reports, and of text that holds documents."""

import re
from collections.abc import Iterator
from contextlib import closing
from functools import partial

from jaxcov.errors import InputError
from jaxcov.readers.formats import coverage, documents, json_document, json_values
from jaxcov.readers.formats.lines import as_pairs
from jaxcov.readers.guess.text.start import TextStart
from jaxcov.readers.options import Options
from jaxcov.readers.plan import Doubt, FilePlan, Format, Header, Wording
from jaxcov.readers.sources.files import place_of
from jaxcov.readers.sources.geometries import WKT
from jaxcov.readers.sources.python import TEXT
from jaxcov.readers.text.sheet import first_text
from jaxcov.sets.columns import ELEMENT, ELEMENTS
from jaxcov.sets.pieces import Stream
from jaxcov.sets.summary import format_value

_FASTA_SUFFIXES = (".fa", ".fasta", ".fna", ".faa", ".ffn")

_TABLE_ARGUMENTS = ("column", "id_column", "columns", "delimiter", "header", "quote")
_JSON_LINES_SUFFIXES = (".jsonl", ".ndjson")
_LCOV = re.compile(r"(TN:.*\n)*SF:.*\n([A-Z]{2,4}:|end_of_record)")
_COVERAGE_JSON = re.compile(
    r'(?s)\s*\{\s*"(meta|files)"\s*:\s*\{.*"(show_contexts|executed_lines)"'
)
_TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".json", *_JSON_LINES_SUFFIXES)
_ARRAY = re.compile(r"\s*\[\s*(?:null\s*,\s*)*+(\[|\{\s*[\"}]|\]\s*$)")
_COMMENTS = re.compile(r"(?:\s*(?:#|//).*\n)+")
_OBJECT = re.compile(r'\s*\{\s*"')
_JSON_LINE = re.compile(r'\s*(null\s*\n\s*)*+(\{\s*"|\[\s*([]["\d{-]|null\b))')
# For each format: how its text begins, and what to do with it.
_UNREAD_FORMATS = {
    "XML": (
        re.compile(
            r"(?s)\s*(<\?xml\s|<!DOCTYPE\s|<!--|<([\w:.-]+)(\s+[\w:.-]+=[\"'][^<>]*)?>(\s*\n\s*)?<[\w!])"
        ),
        "convert it to a table, as pandas.read_xml does, or a coverage report to lcov",
    ),
    "FASTQ": (
        re.compile(r"@.*\n[A-Za-z.*-]+\n\+.*\n[!-~]+\n(@|\s*$)"),
        "convert it to FASTA, as `seqtk seq -a` does",
    ),
    "CoNLL-U": (
        re.compile(r"(#.*\n|\n)*+1(-\d+)?\t[^\t\n]+(\t[^\t\n]+){2}(?<=[A-Z_])(\t[^\t\n]+){6}\n"),
        "put each sentence's words in a list, and pass those",
    ),
}


def whole_files(start: TextStart) -> Format:
    """Return the format for `layout="files"`, in which each file is one set."""
    options, what = start.options, 'layout="files"'
    options.refuse(what, *_TABLE_ARGUMENTS, "comment")
    between = "white space" if options.separator is None else format_value(options.separator)
    an_element = "" if options.ngrams else f"an item between {between}"
    files, column = list(map(FilePlan, start.files)), TEXT if options.ngrams else ELEMENTS
    wording = Wording("files", "a file, named by its path", an_element)
    if options.ngrams is not None and options.separator is None and is_fasta(start):
        return start.format(
            documents.FASTA,
            documents.genome_rows,
            wording,
            files=files,
            column=documents.SEQUENCE,
            from_text=False,
        )
    parse = documents.file_rows
    return start.format("text", parse, wording, files=files, column=column, from_text=False)


def line_documents(start: TextStart) -> Format | None:
    """Recognise a document on each line, if `ngrams=` is given.

    Without `layout="lines"`, that is assumed only of plain text, so that a table is read as one.
    """
    options, suffix, are_several = start.options, start.file.suffix, len(start.files) > 1
    is_prose = are_several and suffix not in _TABLE_SUFFIXES and not _JSON_LINE.match(start.text)
    is_prose = is_prose or suffix == ".txt" or not start.text
    # Places are a table under any name, unless a line is one list or one geometry.
    is_one_cell = start.text.lstrip()[:1] in "[(" or WKT.match(start.text)
    is_prose = is_prose and (not options.places or bool(is_one_cell))
    is_plain = is_prose and options.layout is None and not options.named_columns
    if options.ngrams is None or not (options.layout == "lines" or is_plain):
        return None
    options.refuse("a document on each line", "column", "id_column", "columns", "delimiter")
    line = (options.skip_rows or 0) + 1
    header = Header((), line, line + 1) if options.header else Header()
    files = [FilePlan(file, header=header) for file in start.files]
    doubts = [start.line_or_file_doubt()] if is_plain and are_several else []
    parse, wording = documents.line_documents, Wording("documents", "a line")
    return start.format("text", parse, wording, column=TEXT, files=files, doubts=doubts)


def unread_format(start: TextStart) -> None:
    """Refuse a format that would pass for lines of words, but whose lines are not its records."""
    for name, (sign, remedy) in _UNREAD_FORMATS.items():
        if sign.match(start.text):
            raise InputError(
                f"{start.file.name} is {name}, which jaxcov does not read; {remedy}, "
                'or pass layout="lines" to take each line as it stands'
            )


def fasta(start: TextStart) -> Format | None:
    """Recognise FASTA sequences, if `ngrams=` is given."""
    if start.options.ngrams is None or not is_fasta(start):
        return None
    start.options.refuse("FASTA", *_TABLE_ARGUMENTS)
    wording = Wording("documents", "a record, named by its first word")
    return start.format(documents.FASTA, documents.fasta_rows, wording, column=documents.SEQUENCE)


def is_fasta(start: TextStart) -> bool:
    """Return whether the text begins with `>`, and has FASTA's suffix or lines of bare letters."""
    lines = start.lines(";")
    letters = [re.fullmatch(r"[A-Za-z*.-]+", line) for line in lines if line[0] != ">"]
    is_clear = start.file.suffix in _FASTA_SUFFIXES or (letters and all(letters))
    return bool(lines and lines[0][0] == ">" and is_clear)


def coverage_report(start: TextStart) -> Format | None:
    """Recognise an lcov tracefile, or coverage.py's JSON report."""
    an_element, doubts = "a (file, line) that it ran", []
    if _LCOV.match("\n".join(start.lines("#")[:9])):
        name, parse, doubts = "lcov", coverage.lcov_rows, list(_test_name_doubts(start))
        if start.options.branches:
            an_element += ", or a branch that it took there"
        elif "\nBRDA:" in start.text:
            an_element += "; branches are left out without branches=True"
    elif _COVERAGE_JSON.match(start.text):
        name, parse = "coverage.py JSON", coverage.context_rows
    else:
        return None
    wording = Wording("pairs", "a test", an_element)
    return start.format(
        name, parse, wording, layout="pairs", column=ELEMENT, from_text=False, doubts=doubts
    )


def _test_name_doubts(start: TextStart) -> Iterator[Doubt]:
    """Doubt several tracefiles that all begin with one and the same test."""
    files, names = start.nonempty_files, set[str]()
    for file in files:
        names.update(map(str.strip, re.findall(r"(?m)^TN:(.*)", first_text(file, start.options))))
        if len(names) != 1:
            return
    if len(files) > 1 and names.isdisjoint(coverage.NO_NAMES) and start.options.layout is None:
        yield Doubt(
            f"all of {place_of(files)} say TN:{min(names)}, so they are read as one test",
            'if each is a test, leave its TN: blank or give it its own; or pass layout="pairs"',
        )


def json_lines(start: TextStart) -> Format | None:
    """Recognise JSON Lines, by the suffix or by a first line that opens an object or a list."""
    if start.file.suffix in (*_JSON_LINES_SUFFIXES, ".json") or _JSON_LINE.match(start.text):
        return start.format("JSON Lines", json_values.jsonl_rows, from_text=False)
    return None


def whole_json(start: TextStart) -> Format | None:
    """Recognise one JSON document: an array of lists or of records, or an object of lists.

    Any other object is left to `json_lines`, which reads it as one record.
    """
    options, array = start.options, _ARRAY.match(start.text)
    comments = _COMMENTS.match(start.text) if start.file.suffix == ".json" else None
    if comments and _ARRAY.match(start.text, comments.end()) and options.comment is None:
        lines = comments[0].count("\n")
        raise InputError(
            f"{start.file.name} begins with a comment, which JSON does not allow; pass "
            f"skip_rows={(options.skip_rows or 0) + lines}, or name it .jsonl if it is JSON Lines"
        )
    may_be_whole = start.file.suffix not in _JSON_LINES_SUFFIXES
    is_object = bool(_OBJECT.match(start.text)) and may_be_whole
    if array and array[1][0] == "]" and not (may_be_whole and "null" not in array[0]):
        return None
    if not (
        (array or (is_object and not options.named_columns)) and _is_one_value(start, is_object)
    ):
        return None
    options.refuse("a JSON file", "delimiter", "header", "comment", "quote")
    parse = partial(json_document.json_rows, is_object=is_object)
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
    wording = Wording(start.layout or "lists", "a list named by its key" if is_object else "a list")
    return format(parse, wording, layout=start.layout)


def _is_one_value(start: TextStart, is_object: bool) -> bool:
    """Return whether the file is one array or one object of lists, and not a value on each line."""
    try:
        if is_object:
            return json_document.holds_only_lists(start.file, start.options)
        with closing(json_document.members(start.file, start.options)) as members:
            next(members, None)
    except json_document.SeveralValuesError:
        return False
    except InputError:
        if start.file.suffix == ".json" or not is_object:
            raise
        return False
    return True
