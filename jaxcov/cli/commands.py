"""What each command does."""

import json
import os
import sys
from argparse import Namespace
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, fields
from typing import Any

import jaxcov
from jaxcov.cli import output
from jaxcov.cli.parser import METHODS
from jaxcov.readers.convert import write_parquet
from jaxcov.readers.options import Options
from jaxcov.readers.read import borrowed, opened
from jaxcov.sets.columns import ELEMENTS
from jaxcov.sets.keys import plain
from jaxcov.sets.source import Sets


def solve(arguments: Namespace) -> None:
    form = output.choose_format(arguments.format, arguments.output)
    method = _method(arguments)
    if arguments.k is None and arguments.budget is None and arguments.target is None:
        raise ValueError("solve needs -k, --budget or --target")
    with _destination(arguments) as file, _client(arguments) as client, _read(arguments) as sets:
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
            covered=_elements(arguments.covered),
            improve=arguments.improve,
            certify=arguments.certify,
            client=client,
        )
        output.write_result(result, form, file)


def describe(arguments: Namespace) -> None:
    with _read(arguments) as sets:
        description = jaxcov.describe(sets, memory_limit=arguments.memory_limit)
    print(json.dumps(asdict(description)) if arguments.format == "json" else description)


def convert(arguments: Namespace) -> None:
    # This also keeps `convert a.csv b.csv`, with the output forgotten, from overwriting b.csv.
    if not arguments.output.lower().endswith((".parquet", ".pq")):
        raise ValueError(f"the output's name must end in .parquet, unlike {arguments.output}")
    options = Options(**_options(arguments))
    with _destination(arguments) as file, opened(_source(arguments), options) as layout:
        write_parquet(layout, file)


def _read(arguments: Namespace) -> AbstractContextManager[Sets]:
    portable = getattr(arguments, "scheduler", None) is not None
    return borrowed(_source(arguments), Options(**_options(arguments)), portable)


def _client(arguments: Namespace) -> Any:
    if arguments.scheduler is None:
        return nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise ImportError("--scheduler needs Dask: pip install 'jaxcov[dask]'") from None
    return Client(arguments.scheduler, set_as_default=False)


def _elements(path: str | None) -> list[Any]:
    if path is None:
        return []
    # A tab alone divides cells, so that an element may have spaces and commas in it.
    with opened(path, Options(layout="lines", delimiter="\t")) as layout:
        return [x for batch in layout.lists(plain) for x in batch[ELEMENTS].flatten().to_pylist()]


def _options(arguments: Namespace) -> dict[str, Any]:
    return {f.name: getattr(arguments, f.name) for f in fields(Options) if f.name in arguments}


def _source(arguments: Namespace) -> Any:
    if "-" in arguments.files and len(arguments.files) > 1:
        raise ValueError("standard input cannot be read together with files")
    return sys.stdin.buffer if "-" in arguments.files else arguments.files


def _destination(arguments: Namespace) -> Any:
    path = arguments.output
    others = [getattr(arguments, name, None) for name in ("weights", "covered")]
    for source in filter(None, arguments.files + others) if path and os.path.exists(path) else ():
        if os.path.exists(source) and os.path.samefile(source, path):
            raise ValueError(f"{path} is the input; write to another file")
    return output.whole_file(path)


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
