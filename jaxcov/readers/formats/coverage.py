"""The parsers of code-coverage reports. Each gives pairs of a test and a (file, line) it ran."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import pyarrow as pa

from jaxcov.errors import InputError, warn
from jaxcov.readers.formats import json_document
from jaxcov.readers.options import Options
from jaxcov.readers.plan import FilePlan
from jaxcov.readers.sources.python import in_batches
from jaxcov.readers.text import decode
from jaxcov.sets.columns import ELEMENT, ID
from jaxcov.sets.pieces import Stream

_LINE = pa.struct({"file": pa.large_string(), "line": pa.int64()})
_SCHEMA = pa.schema({ID: pa.large_string(), ELEMENT: _LINE})
# With branches, an element also has its block and its branch in one text, which is null for a line.
_BRANCH = pa.struct([*_LINE, ("branch", pa.large_string())])
_BRANCH_SCHEMA = pa.schema({ID: pa.large_string(), ELEMENT: _BRANCH})
# What gcovr calls every test.
NO_NAMES = ("", "GCOVR_report")
_LCOV_BRANCH = re.compile(r"\nBRDA:(\d{1,18}),(.*),0*[1-9]\d*(?=\s*(?:\n|$))")
# What stands before a test's name and a bar is the context of a whole run, such as "py311".
_STATIC_CONTEXT = re.compile(rb'"([^"|]*)\|(?!(?:setup|run|teardown)")')
# pytest's ids have a double colon, and coverage.py names only functions that are called tests.
_TEST_NAME = re.compile(r"(?i)::|test")
_HOW_TO_MEASURE = (
    "measure with pytest's --cov-context=test or coverage.py's dynamic_context = test_function, "
    "and with core = ctrace under [run]; then write the report with `coverage json --show-contexts`"
)
_LCOV_MARK = re.compile(r"(?m)^(TN:|SF:|end_of_record)(.*)")
_LCOV_HIT = re.compile(r"\nDA:(\d{1,18}),0*[1-9]")
_PHASE = re.compile(r"\|(setup|run|teardown)$")


class Hits(NamedTuple):
    """Some lines of a file that a test ran, or with `branches`, the branch that it took on each."""

    test: str
    file: str
    lines: list[int]
    branches: Sequence[str | None] | None = None


def lcov_rows(plan: FilePlan, options: Options) -> Stream:
    """Parse an lcov tracefile into pairs of a test and a (file, line) that it ran.

    A record with no test name, as coverage.py and gcovr write them, is named by the report's path.
    """
    unnamed = plan.file.relative_path[1:] or plan.file.name

    def all_hits() -> Iterator[Hits]:
        test, source = unnamed, None
        for data, _ in decode.chunks(plan.file, options):
            # Triples of a mark, the rest of its line, and the lines below. The first has no mark.
            parts = ["", "", *_LCOV_MARK.split("\n" + data.decode())]
            for mark, name, body in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
                if mark == "SF:" and source is not None:
                    raise InputError(
                        f"{plan.file.name}: the record of {source} has no end_of_record"
                    )
                if mark == "TN:":
                    test = unnamed if name.strip() in NO_NAMES else name.strip()
                elif mark:
                    source = name.strip() if mark == "SF:" else None
                if source is not None:
                    yield Hits(test, source, list(map(int, _LCOV_HIT.findall(body))))
                    if options.branches and (taken := _LCOV_BRANCH.findall(body)):
                        yield Hits(test, source, [int(x) for x, _ in taken], [x for _, x in taken])
                elif "\nDA:" in body:
                    raise InputError(f"{plan.file.name} has DA: lines in no file's record")
        if source is not None:
            raise InputError(f"{plan.file.name} is truncated: its last record has no end_of_record")

    schema = _BRANCH_SCHEMA if options.branches else _SCHEMA
    return Stream(plan.file.name, schema, lambda _: _batches(all_hits(), schema))


def context_rows(plan: FilePlan, options: Options) -> Stream:
    """Parse coverage.py's JSON report into pairs of a test and a (file, line) that it ran.

    A test is a context, with its setup, run and teardown merged. Lines that ran in no test, as
    imports do, are left out.
    """

    def all_hits() -> Iterator[Hits]:
        no_tests, seen, is_any_shared = _static_contexts(plan, options) | {""}, set[str](), False
        for chunk in json_document.members(plan.file, options, level=2):
            for member in chunk.split(b"\n"):
                key, _, value = member.partition(json_document.KEY_END)
                tests: dict[str, list[int]] = {}
                try:
                    contexts = json.loads(value)["contexts"] if b'"contexts"' in value else {}
                    for line, names in contexts.items():
                        for name in names:
                            tests.setdefault(name, []).append(int(line))
                        if len(names) > 1 and not is_any_shared:
                            is_any_shared = len({_PHASE.sub("", x) for x in names} - no_tests) > 1
                    for context, lines in tests.items():
                        seen.add(test := _PHASE.sub("", context))
                        if test not in no_tests:
                            yield Hits(test, json.loads(key), lines)
                except (ValueError, LookupError, TypeError, AttributeError) as error:
                    raise InputError(f"{plan.file.name} is malformed at {key!r:.60}") from error
        # One context for every line, imports and all, is that of the whole run or of a lone test.
        is_static = len(seen) == 1 and not _TEST_NAME.search(min(seen))
        if not seen - no_tests or is_static:
            raise InputError(
                f"{plan.file.name} does not say which test ran each line; {_HOW_TO_MEASURE}"
            )
        if len(seen - no_tests) > 1 and not is_any_shared:
            warn(
                f"in {plan.file.name}, no line has two tests, as when the default core of Python "
                f"3.14 credits each line to its first test alone; if so, {_HOW_TO_MEASURE}"
            )

    return Stream(plan.file.name, _SCHEMA, lambda _: _batches(all_hits(), _SCHEMA))


def _static_contexts(plan: FilePlan, options: Options) -> set[str]:
    """Return the contexts that were given to whole runs, and so stand before their tests' names."""
    chunks = (x.data for x in decode.chunks(plan.file, options, by_line=False))
    return {name.decode() for data in chunks for name in set(_STATIC_CONTEXT.findall(data))}


def _load(hits: Hits) -> int:
    """Estimate the 8-byte words that some hits take, with the names repeated for each line."""
    return len(hits.lines) * (len(hits.test) + len(hits.file)) // 8


def _batches(all_hits: Iterable[Hits], schema: pa.Schema) -> Iterator[pa.RecordBatch]:
    """Yield batches with a row for each line that a test ran.

    Hits with no lines get one row with a null element, so that a test that ran nothing stays as an
    empty set.
    """
    for _, some in in_batches(all_hits, _load):
        tests, files, lines, _ = zip(*some, strict=True)
        numbers = pa.array([own or [None] for own in lines], pa.list_(pa.int64()))
        rows, flat = numbers.value_parent_indices(), numbers.flatten()
        ids, paths = (pa.array(names, pa.large_string()).take(rows) for names in (tests, files))
        parts, kind = [paths, flat], schema.field(ELEMENT).type
        if kind == _BRANCH:
            names = (x for own in some for x in own.branches or [None] * max(len(own.lines), 1))
            parts.append(pa.array(names, pa.large_string()))
        elements = pa.StructArray.from_arrays(parts, kind.names, mask=flat.is_null())
        yield pa.record_batch([ids, elements], schema)
