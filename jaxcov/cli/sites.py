"""The flags by which a command's files are coordinates, and its sets are those of `within`."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import fields
from importlib.util import find_spec
from io import BytesIO

from jaxcov.cli.parser import DEFAULT_MEMORY_LIMIT
from jaxcov.display.plot import NO_MATPLOTLIB
from jaxcov.readers.options import TEXT_ONLY, Options
from jaxcov.readers.sources.files import File, suffix_and_codec
from jaxcov.readers.sources.finding import find_files
from jaxcov.result import Result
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


def map_format(path: str) -> str:
    """Return the format that the name of `--map` asks for, if a map can be drawn at all."""
    if (suffix := suffix_and_codec(path)[0]) not in (".png", ".svg", ".pdf"):
        raise ValueError(f"the name of --map must end in .png, .svg or .pdf, unlike {path}")
    if find_spec("matplotlib") is None:
        raise ImportError(NO_MATPLOTLIB)
    return suffix[1:]


def drawn_map(result: Result, sets: Sets, form: str) -> bytes:
    """Return the file of `plot_map`. The figure is not pyplot's, and so needs no screen."""
    from matplotlib.figure import Figure

    figure, file = Figure(layout="constrained"), BytesIO()
    result.plot_map(sets, figure.subplots())
    figure.savefig(file, format=form, dpi=200, bbox_inches="tight")
    return file.getvalue()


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
                metric=arguments.metric,
                point_columns=arguments.point_columns,
                point_id_column=arguments.point_id_column,
                memory_limit=given.get("memory_limit", DEFAULT_MEMORY_LIMIT),
                progress=given.get("progress"),
                device=given.get("device"),
                for_map=given.get("map") is not None,
                **{name: getattr(options, name) for name in _READING},
            )
        )
