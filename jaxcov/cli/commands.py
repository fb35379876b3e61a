"""The commands, each a function that `main` looks up by its name.

Each takes the parsed flags, writes its output, and returns a line that says how its input was read.
"""

import json
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import asdict, dataclass, fields
from functools import cache, partial
from typing import IO, Any

import pyarrow as pa

import jaxcov
from jaxcov.cli import formats, overwriting, sites
from jaxcov.cli.destination import is_standard_output, open_output
from jaxcov.cli.parquet_output import write_parquet
from jaxcov.cli.parser import METHODS
from jaxcov.cli.rows_output import rows_format, write_rest, write_rows
from jaxcov.cli.text_output import write_lines
from jaxcov.display.text import summary_lines, table_lines
from jaxcov.readers.options import Options
from jaxcov.readers.read import open_as_layout, open_as_sets
from jaxcov.readers.sources.files import File
from jaxcov.readers.sources.finding import find_files
from jaxcov.readers.values.labelled import is_file
from jaxcov.result import Result
from jaxcov.sets.columns import ELEMENT
from jaxcov.sets.source import Sets

# Flags whose values go to `max_coverage` and `min_cover` as they are, under the same names.
_PASSED_UNCHANGED = (
    *("k", "seed", "memory_limit", "progress", "device", "costs", "target"),
    *("multicover", "improve", "certify", "groups"),
)
# The flags of `select` that name other rows of the same kind.
_OTHER_ROWS = ("like", "have", "avoid")
# Flags that may name a file to read, which no output may overwrite.
_INPUT_FLAGS = (
    *("weights", "weights_from", "costs", "covered", "covered_from", "groups"),
    *("scores", "stratify", "points", *_OTHER_ROWS),
)
# The outputs that get rows of the source. `--output` is one only in `select`.
_ROW_WRITERS = {"--output": write_rows, "--rows": write_rows, "--rest": write_rest}


def select(arguments: Namespace) -> str:
    """Run `jaxcov select`, which calls `representatives`, and writes the chosen rows."""
    if arguments.k is None and arguments.budget is None and arguments.radius is None:
        raise ValueError("select needs -k or --budget, such as 1000 or 10%, or else --radius")
    overwriting.refuse_shared_output(arguments)
    paths = overwriting.side_outputs(arguments)
    paths |= {} if arguments.output is None else {"--output": arguments.output}
    forms, for_vectors = _formats(paths), paths.keys() & {"--assign", "--explain"}
    if not (arguments.exact or for_vectors):
        raise ValueError("--no-exact would have no effect without --assign or --explain")
    options = Options.for_representatives(arguments.metric, **_reading(arguments))
    with ExitStack() as owned:
        files = owned.enter_context(_input_files(arguments))
        outputs = {flag: owned.enter_context(open_output(path)) for flag, path in paths.items()}
        client = owned.enter_context(_client(arguments))
        others: dict[str, Any] = {
            name: find_files(path, None, owned, arguments.layout)
            for name in _OTHER_ROWS
            if (path := getattr(arguments, name)) is not None
        }
        sets = owned.enter_context(open_as_sets(files, options, portable=client is not None))
        if for_vectors and sets._layout.is_hashed:
            place = sets._layout.place
            raise ValueError(f"{min(for_vectors)} is for vectors, but {place} is read as text")
        passed = (
            *("k", "budget", "metric", "scores", "radius", "stratify", "weights"),
            *("seed", "memory_limit", "progress", "device"),
        )
        result = jaxcov.representatives(
            sets,
            client=client,
            **others,
            **_forced(arguments, sets),
            **{name: getattr(arguments, name) for name in passed},
        )
        # With --like, it is those rows that the picks stand for.
        assigned = cache(lambda: result.assign(others.get("like", sets), exact=arguments.exact))
        tables: dict[str, Callable[[], pa.Table]] = {
            "--assign": assigned,
            "--explain": lambda: result._with_members(assigned),
        }
        _write_outputs(outputs, forms, tables, result, sets, arguments.verbatim)
        if not any(map(is_standard_output, paths.values())):
            listed = [] if "--output" in paths else table_lines(result)
            with open_output(None) as screen:
                write_lines([*summary_lines(result, flag_prefix="--"), *listed], screen)
        return sets._summary()


def _formats(paths: dict[str, str]) -> dict[str, str]:
    """Return the format that the name of each output of rows, of a table or of a map asks for."""

    def format_of(flag: str, path: str) -> str:
        if flag in _ROW_WRITERS:
            return rows_format(flag, path)
        if flag == "--map":
            return sites.map_format(path)
        return formats.choose_format(None, path, f"rename {flag}'s file")

    return {flag: format_of(flag, path) for flag, path in paths.items()}


def _write_outputs(
    files: dict[str, IO[bytes]],
    forms: dict[str, str],
    tables: Mapping[str, Callable[[], pa.Table]],
    result: Result,
    sets: Sets,
    verbatim: bool,
) -> None:
    """Write those of the tables, and then of the outputs of rows, that have a file. All by flag."""
    for flag in filter(files.__contains__, tables):
        formats.write_table(tables[flag](), forms[flag], files[flag], verbatim)
    # The numbering's files may have taken the room that the rows need.
    sets._kept.clear()
    for flag in filter(files.__contains__, _ROW_WRITERS):
        _ROW_WRITERS[flag](sets._layout, result.indices, forms[flag], files[flag], verbatim)


def _forced(arguments: Namespace, sets: Sets) -> dict[str, Any]:
    """Return `include` and `exclude`, from the flags that give them by position and by id."""
    given = vars(arguments)
    return {
        name: [*given[name], *sets.positions(given[f"{name}_id"])]
        for name in ("include", "exclude")
    }


def solve(arguments: Namespace) -> str:
    """Run `jaxcov solve`, which calls `max_coverage`."""
    if all(getattr(arguments, name) is None for name in ("k", "budget", "target", "groups")):
        raise ValueError("solve needs -k, --budget or --target")
    return _solve_and_write(partial(jaxcov.max_coverage, budget=arguments.budget), arguments)


def cover(arguments: Namespace) -> str:
    """Run `jaxcov cover`, which calls `min_cover`."""
    return _solve_and_write(jaxcov.min_cover, arguments)


def _solve_and_write(function: Callable[..., Result], arguments: Namespace) -> str:
    """Call `max_coverage` or `min_cover` with the flags, and write all the outputs.

    The outputs are checked and opened first, so that a bad path fails before the work is done.
    """
    form, method = formats.choose_format(arguments.format, arguments.output), _method(arguments)
    overwriting.refuse_shared_output(arguments)
    paths = overwriting.side_outputs(arguments)
    side_forms = _formats(paths)
    if arguments.uncovered is not None and arguments.ngrams is not None:
        raise ValueError("--uncovered cannot list n-grams, which are held only as hashes")
    if (for_sites := paths.keys() & {"--assign", "--map"}) and arguments.radius is None:
        raise ValueError(f"{min(for_sites)} is for sites, and needs --radius")
    with ExitStack() as owned:
        files = owned.enter_context(_input_files(arguments))
        file = owned.enter_context(open_output(arguments.output))
        side_files = {flag: owned.enter_context(open_output(path)) for flag, path in paths.items()}
        client = owned.enter_context(_client(arguments))
        sets = owned.enter_context(_open_sets(files, arguments))
        weights = arguments.weights
        covered: object = () if arguments.covered is None else _Path(arguments.covered)
        if arguments.weights_from is not None:
            weights = owned.enter_context(_open_other_sets(arguments.weights_from, arguments))
        if arguments.covered_from is not None:
            covered = owned.enter_context(_open_other_sets(arguments.covered_from, arguments))
        result = function(
            sets,
            method=method,
            weights=weights,
            covered=covered,
            per_group=_per_group(arguments.per_group),
            client=client,
            **_forced(arguments, sets),
            **{name: getattr(arguments, name) for name in _PASSED_UNCHANGED},
        )
        tables = {
            "--explain": lambda: result.explain(sets),
            "--uncovered": lambda: pa.table({ELEMENT: result.uncovered(sets)}),
            "--assign": lambda: result.assign(sets),
        }
        if "--map" in paths:
            side_files["--map"].write(sites.drawn_map(result, sets, side_forms["--map"]))
        _write_outputs(side_files, side_forms, tables, result, sets, arguments.verbatim)
        formats.write_result(result, form, file, arguments.verbatim)
        return sets._summary()


def _per_group(given: list[tuple[str | None, int]]) -> int | dict[str | None, int]:
    """Convert the `(label, quota)` pairs of `--per-group` to the argument `per_group`."""
    quotas = dict(given)
    if None in quotas and len(quotas) > 1:
        raise ValueError("--per-group takes one number for all groups, or else LABEL=N for each")
    return quotas.get(None, quotas or 1)


def describe(arguments: Namespace) -> str:
    """Run `jaxcov describe`, which prints the counts of sets, elements and sizes."""
    with (
        _input_files(arguments) as files,
        open_output(None) as file,
        _open_sets(files, arguments) as sets,
    ):
        description = jaxcov.describe(sets, memory_limit=arguments.memory_limit)
        text = json.dumps(asdict(description)) if arguments.format == "json" else description
        file.write(f"{text}\n".encode())
        return sets._summary()


def convert(arguments: Namespace) -> str:
    """Run `jaxcov convert`, which writes the sets as Parquet."""
    # This also keeps `convert a.csv b.csv`, with the output forgotten, from overwriting b.csv.
    if not arguments.output.lower().endswith((".parquet", ".pq")):
        raise ValueError(f"the output's name must end in .parquet, unlike {arguments.output}")
    options, has_sites = _options(arguments), sites.are_asked_for(arguments)
    with _input_files(arguments) as files:
        if not arguments.force:
            overwriting.refuse_forgotten_output(arguments.output, files)
        with open_output(arguments.output) as file:
            if has_sites:
                with _open_sets(files, arguments) as sets:
                    return write_parquet(sets._layout, file)
            with open_as_layout(files, options) as layout:
                return write_parquet(layout, file)


@dataclass(frozen=True)
class _Path:
    """A path as it was typed. `pathlib.Path` would spoil a URI, by merging its slashes."""

    text: str

    def __fspath__(self) -> str:
        return self.text


@contextmanager
def _input_files(arguments: Namespace) -> Iterator[list[File]]:
    """Find the files that hold the sets, and check that no output would overwrite an input."""
    source = arguments.files
    if "-" in source:
        if len(source) > 1:
            raise ValueError("standard input cannot be read together with files")
        if sys.stdin is None:
            raise ValueError("standard input is closed")
        source = sys.stdin.buffer
    given = vars(arguments)
    with ExitStack() as owned:
        files = find_files(source, None, owned, arguments.layout)
        others = overwriting.files_named(map(given.get, _INPUT_FLAGS))
        for path in given.get("output"), *overwriting.side_outputs(arguments).values():
            overwriting.refuse_input_as_output(path, files + others)
            overwriting.warn_if_read_next_time(path, arguments.files)
        yield files


def _open_sets(files: list[File], arguments: Namespace) -> AbstractContextManager[Sets]:
    if sites.are_asked_for(arguments):
        return sites.open_sites(files, arguments, _options(arguments))
    portable = getattr(arguments, "scheduler", None) is not None
    return open_as_sets(files, _options(arguments), portable)


@contextmanager
def _open_other_sets(path: str, arguments: Namespace) -> Iterator[Sets]:
    """Open the sets of `--weights-from` or `--covered-from`, with the data's reading flags."""
    with ExitStack() as owned:
        files = find_files(path, None, owned, arguments.layout)
        yield owned.enter_context(open_as_sets(files, _options(arguments)))


def _client(arguments: Namespace) -> Any:
    """Return a context manager that gives the Dask client for `--scheduler`, or else None."""
    if arguments.scheduler is None:
        return nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise ImportError("--scheduler needs Dask: pip install 'jaxcov[dask]'") from None
    return Client(arguments.scheduler, set_as_default=False)


def _options(arguments: Namespace) -> Options:
    return Options(**_reading(arguments))


def _reading(arguments: Namespace) -> dict[str, Any]:
    """Return the fields of `Options`: the flags named after one, and the columns in use."""
    given = vars(arguments)
    weights = given.get("weights")
    columns = [given.get(name) for name in ("costs", "groups", "scores", "stratify")]
    columns.append(None if weights is None or is_file(weights) else weights)
    reading = {field.name: given[field.name] for field in fields(Options) if field.name in given}
    return reading | {"reserved": [name for name in columns if name is not None]}


def _method(arguments: Namespace) -> Any:
    """Build the method from `--method` and its settings, or return None for the default."""
    flags = {name: getattr(arguments, name) for name in ("epsilon", "seconds", "alternatives")}
    settings = {name: value for name, value in flags.items() if value is not None}
    for setting in arguments.setting:
        name, _, text = setting.partition("=")
        try:
            settings[name.replace("-", "_")] = json.loads(text.lower())
        except ValueError:
            settings[name.replace("-", "_")] = text
    if arguments.method is None and not settings:
        return None
    implied = "exact" if settings.keys() & {"seconds", "alternatives"} else "mach"
    method = getattr(jaxcov, METHODS[arguments.method or implied])
    known = [field.name for field in fields(method)]
    if unknown := settings.keys() - known:
        choices = ", ".join(known) or "none"
        raise ValueError(f"{method.__name__} has no setting {min(unknown)!r}; it has {choices}")
    return method(**settings)
