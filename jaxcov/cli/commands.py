"""What each command does. Each returns a line that says how its input was read."""

import json
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import asdict, dataclass, fields
from typing import IO, Any

import jaxcov
from jaxcov.cli import output, overwriting
from jaxcov.cli.destination import whole_file
from jaxcov.cli.parser import METHODS
from jaxcov.readers.chosen import write_rows
from jaxcov.readers.convert import write_parquet
from jaxcov.readers.options import Options
from jaxcov.readers.read import borrowed, opened
from jaxcov.readers.sources.files import File
from jaxcov.readers.sources.finding import find_files
from jaxcov.readers.values.labelled import is_file
from jaxcov.sets.source import Sets


def solve(arguments: Namespace) -> str:
    form = output.choose_format(arguments.format, arguments.output)
    method = _method(arguments)
    if arguments.k is None and arguments.budget is None and arguments.target is None:
        raise ValueError("solve needs -k, --budget or --target")
    overwriting.refuse_sharing(arguments)
    covered: Any = () if arguments.covered is None else _Path(arguments.covered)
    with (
        _inputs(arguments) as files,
        whole_file(arguments.output) as file,
        _optional_file(arguments.rows) as rows_file,
        _client(arguments) as client,
        _read(files, arguments) as sets,
    ):
        result = jaxcov.max_coverage(
            sets,
            arguments.k,
            method=method,
            seed=arguments.seed,
            memory_limit=arguments.memory_limit,
            progress=arguments.progress,
            device=arguments.device,
            weights=arguments.weights,
            costs=arguments.costs,
            budget=arguments.budget,
            target=arguments.target,
            multicover=arguments.multicover,
            include=[*arguments.include, *sets.positions(arguments.include_id)],
            exclude=[*arguments.exclude, *sets.positions(arguments.exclude_id)],
            covered=covered,
            improve=arguments.improve,
            certify=arguments.certify,
            client=client,
        )
        if rows_file is not None:
            write_rows(sets._layout, result.indices, rows_file)
        output.write_result(result, form, file)
        return sets._summary()


def describe(arguments: Namespace) -> str:
    with _inputs(arguments) as files, whole_file(None) as file, _read(files, arguments) as sets:
        description = jaxcov.describe(sets, memory_limit=arguments.memory_limit)
        text = json.dumps(asdict(description)) if arguments.format == "json" else description
        file.write(f"{text}\n".encode())
        return sets._summary()


def convert(arguments: Namespace) -> str:
    # This also keeps `convert a.csv b.csv`, with the output forgotten, from overwriting b.csv.
    if not arguments.output.lower().endswith((".parquet", ".pq")):
        raise ValueError(f"the output's name must end in .parquet, unlike {arguments.output}")
    options = _options(arguments)
    with _inputs(arguments) as files:
        if not arguments.force:
            overwriting.refuse_forgotten_output(arguments.output, files)
        with whole_file(arguments.output) as file, opened(files, options) as layout:
            return write_parquet(layout, file)


@dataclass(frozen=True)
class _Path:
    """A path as it was typed. `pathlib.Path` would spoil a URI, by merging its slashes."""

    text: str

    def __fspath__(self) -> str:
        return self.text


@contextmanager
def _inputs(arguments: Namespace) -> Iterator[list[File]]:
    """The files that hold the sets, once it is sure that the output is no file that is read."""
    source = arguments.files
    if "-" in source:
        if len(source) > 1:
            raise ValueError("standard input cannot be read together with files")
        if sys.stdin is None:
            raise ValueError("standard input is closed")
        source = sys.stdin.buffer
    given = vars(arguments)
    with ExitStack() as owned:
        files = find_files(source, None, owned)
        others = overwriting.files_named(map(given.get, ("weights", "costs", "covered")))
        for path in given.get("output"), *overwriting.side_outputs(arguments).values():
            overwriting.refuse_input(path, files + others)
        yield files


def _optional_file(path: str | None) -> AbstractContextManager[IO[bytes] | None]:
    return nullcontext() if path is None else whole_file(path)


def _read(files: list[File], arguments: Namespace) -> AbstractContextManager[Sets]:
    portable = getattr(arguments, "scheduler", None) is not None
    return borrowed(files, _options(arguments), portable)


def _client(arguments: Namespace) -> Any:
    if arguments.scheduler is None:
        return nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise ImportError("--scheduler needs Dask: pip install 'jaxcov[dask]'") from None
    return Client(arguments.scheduler, set_as_default=False)


def _options(arguments: Namespace) -> Options:
    given = vars(arguments)
    weights, costs = given.get("weights"), given.get("costs")
    columns = [None if weights is None or is_file(weights) else weights, costs]
    reading = {field.name: given[field.name] for field in fields(Options) if field.name in given}
    return Options(**reading, reserved=[name for name in columns if name is not None])


def _method(arguments: Namespace) -> Any:
    settings = {} if arguments.epsilon is None else {"epsilon": arguments.epsilon}
    for setting in arguments.setting:
        name, _, text = setting.partition("=")
        try:
            settings[name.replace("-", "_")] = json.loads(text.lower())
        except ValueError:
            settings[name.replace("-", "_")] = text
    if arguments.method is None and not settings:
        return None
    method = getattr(jaxcov, METHODS[arguments.method or "mach"])
    known = [field.name for field in fields(method)]
    if unknown := settings.keys() - known:
        choices = ", ".join(known) or "none"
        raise ValueError(f"{method.__name__} has no setting {min(unknown)!r}; it has {choices}")
    return method(**settings)
