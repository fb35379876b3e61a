"""The flags by which a command's files are coordinates, and its sets are those of `within`."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import fields

from jaxcov.cli.parser import DEFAULT_MEMORY_LIMIT
from jaxcov.readers.options import TEXT_ONLY, Options
from jaxcov.readers.sources.files import File
from jaxcov.readers.sources.finding import find_files
from jaxcov.sets.source import Sets

# The fields of `Options` that apply to coordinates.
_READING = ("column", "columns", "id_column", "reserved", *TEXT_ONLY)
_NEED_RADIUS = ("points", "metric", "point_columns", "point_id_column")
_NOT_FOR_SITES = ("weights_from", "covered_from", "scheduler")


def are_asked_for(arguments: Namespace) -> bool:
    """Return whether `--radius` is given, and refuse any flag that would then have no effect."""
    given = vars(arguments)
    if arguments.radius is None:
        unused = [name for name in _NEED_RADIUS if given[name] is not None]
        problem = "has no effect without --radius"
    else:
        others = [each for each in fields(Options) if each.name not in _READING]
        unused = [
            each.name for each in others if given.get(each.name, each.default) != each.default
        ]
        unused += [name for name in _NOT_FOR_SITES if given.get(name) is not None]
        problem = "does not go with --radius"
    if unused:
        raise ValueError(f"--{unused[0].replace('_', '-')} {problem}")
    return arguments.radius is not None


@contextmanager
def open_sites(files: list[File], arguments: Namespace, options: Options) -> Iterator[Sets]:
    """Give the sets of `within` for the sites in some files, and those of `--points`."""
    # Imported here, since it brings in JAX, which the commands that only read can do without.
    from jaxcov.siting.opening import open_within

    given = vars(arguments)
    with ExitStack() as owned:
        points = None if arguments.points is None else find_files(arguments.points, None, owned)
        yield owned.enter_context(
            open_within(
                files,
                arguments.radius,
                points,
                metric=arguments.metric or "euclidean",
                point_columns=arguments.point_columns,
                point_id_column=arguments.point_id_column,
                memory_limit=given.get("memory_limit", DEFAULT_MEMORY_LIMIT),
                progress=given.get("progress"),
                device=given.get("device"),
                **{name: getattr(options, name) for name in _READING},
            )
        )
