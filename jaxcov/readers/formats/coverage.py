"""The parsers of code-coverage reports. Each gives pairs of a test and a (file, line) it ran."""

import json
import re
from collections.abc import Iterable, Iterator

import pyarrow as pa

from jaxcov.errors import InputError
from jaxcov.readers.formats import json_document
from jaxcov.readers.options import Options
from jaxcov.readers.plan import FilePlan
from jaxcov.readers.sources.python import in_batches
from jaxcov.readers.text import decode
from jaxcov.sets.columns import ELEMENT, ID
from jaxcov.sets.pieces import Stream

_LINE = pa.struct({"file": pa.large_string(), "line": pa.int64()})
_SCHEMA = pa.schema({ID: pa.large_string(), ELEMENT: _LINE})
_LCOV_MARK = re.compile(r"(?m)^(TN:|SF:|end_of_record)(.*)")
_LCOV_HIT = re.compile(r"\nDA:(\d{1,18}),0*[1-9]")
_PHASE = re.compile(r"\|(setup|run|teardown)$")

Hits = tuple[str, str, list[int]]
"""A test, a file, and some lines of it that the test ran."""


def lcov_rows(plan: FilePlan, options: Options) -> Stream:
    """Parse an lcov tracefile into pairs of a test and a (file, line) that it ran.

    A record with no test name, as coverage.py writes them, is named by the report's path.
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
                    test = name.strip() or unnamed
                elif mark:
                    source = name.strip() if mark == "SF:" else None
                if source is not None:
                    yield test, source, list(map(int, _LCOV_HIT.findall(body)))
                elif "\nDA:" in body:
                    raise InputError(f"{plan.file.name} has DA: lines in no file's record")
        if source is not None:
            raise InputError(f"{plan.file.name} is truncated: its last record has no end_of_record")

    return Stream(plan.file.name, _SCHEMA, lambda _: _batches(all_hits()))


def context_rows(plan: FilePlan, options: Options) -> Stream:
    """Parse coverage.py's JSON report into pairs of a test and a (file, line) that it ran.

    A test is a context, with its setup, run and teardown merged. Lines that ran in no context, as
    imports do, are left out.
    """

    def all_hits() -> Iterator[Hits]:
        has_tests = False
        for chunk in json_document.members(plan.file, options, warn=True, level=2):
            for member in chunk.split(b"\n"):
                key, _, value = member.partition(json_document.KEY_END)
                tests: dict[str, list[int]] = {}
                try:
                    contexts = json.loads(value)["contexts"] if b'"contexts"' in value else {}
                    for line, names in contexts.items():
                        for name in names:
                            tests.setdefault(name, []).append(int(line))
                    tests.pop("", None)
                    for context, lines in tests.items():
                        yield _PHASE.sub("", context), json.loads(key), lines
                except (ValueError, LookupError, TypeError, AttributeError) as error:
                    raise InputError(f"{plan.file.name} is malformed at {key!r:.60}") from error
                has_tests = has_tests or bool(tests)
        if not has_tests:
            raise InputError(
                f"{plan.file.name} does not say which test ran each line; measure with pytest's "
                "--cov-context=test or coverage.py's dynamic_context = test_function, and write "
                "the report with `coverage json --show-contexts`"
            )

    return Stream(plan.file.name, _SCHEMA, lambda _: _batches(all_hits()))


def _load(hits: Hits) -> int:
    """Estimate the 8-byte words that some hits take, with the names repeated for each line."""
    test, file, lines = hits
    return len(lines) * (len(test) + len(file)) // 8


def _batches(all_hits: Iterable[Hits]) -> Iterator[pa.RecordBatch]:
    """Yield batches with a row for each line that a test ran.

    Hits with no lines get one row with a null element, so that a test that ran nothing stays as an
    empty set.
    """
    for _, some in in_batches(all_hits, _load):
        tests, files, lines = zip(*some, strict=True)
        numbers = pa.array([own or [None] for own in lines], pa.list_(pa.int64()))
        rows, flat = numbers.value_parent_indices(), numbers.flatten()
        ids, paths = (pa.array(names, pa.large_string()).take(rows) for names in (tests, files))
        elements = pa.StructArray.from_arrays([paths, flat], _LINE.names, mask=flat.is_null())
        yield pa.record_batch([ids, elements], _SCHEMA)
