"""The command line's commands and flags. It imports nothing heavy, so `--help` answers at once.

To add a flag, add one `add("--some-name", ..., help=...)` line to:

- `_add_reading`, for an argument of `read_sets`. All the commands get it, unless it is one that
  only sets can use, which `select` goes without.
- `_add_terms`, for a weight, cost or constraint of the problem. `solve` and `cover` get it.
- `_add_solving`, for the method or an output. `solve` and `cover` get it.
- `_add_siting`, for an argument of `within`. All the commands but `select` get it.
- `_add_selecting`, for an argument of `representatives`, or an output of `select`.
- `_add_running`, for where and how a choice runs. `select`, `solve` and `cover` get it.

A flag of any other choice of commands goes in `make_parser`. Name a flag after its Python argument,
with hyphens for underscores. Give it the same default, since argparse's is passed on when the flag
is left out. Then connect it, as the docstring of `jaxcov.cli` explains.
"""

import argparse
from collections.abc import Callable
from typing import NoReturn

from jaxcov import __version__

DEFAULT_MEMORY_LIMIT = "256MiB"
METHODS = {
    name.lower(): name
    for name in (
        "Mach",
        "Greedy",
        "Exact",
        "Sieve",
        "Swap",
        "Gops",
        "PPass",
        "OnePass",
        "EdgeSketch",
    )
}
"""The values of `--method`, each with the name of its class in `jaxcov`."""


class _Parser(argparse.ArgumentParser):
    """An argument parser that reports a mistake on one line, without the usage text."""

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"jaxcov: {message} (see {self.prog} --help)\n")


def _character(text: str) -> str:
    """Parse a delimiter or separator. A tab is hard to type in a shell, so it has names."""
    return "\t" if text in ("\\t", "tab") else text


# argparse prints the names of the next six functions, as in "invalid quota value".


def positions(text: str) -> list[int]:
    """Parse a list of integers such as "0,4,7"."""
    return [int(position) for position in text.split(",")]


def count(text: str) -> int | str:
    """Parse `-k`: an integer, or a share such as "10%", which is checked later."""
    return text if text.endswith("%") else int(text)


def amount(text: str) -> float | str:
    """Parse `--budget`: a number, or a share such as "10%", which is checked later."""
    return text if text.endswith("%") else float(text)


def distance(text: str) -> float | str:
    """Parse the `--radius` of sites: a number, or one with a unit, which is checked later."""
    return text if text.rstrip()[-1:].isalpha() else float(text)


def lengths(text: str) -> int | list[int]:
    """Parse `--ngrams`: one length, "3", or the shortest and the longest, "1,3" or "1-3"."""
    numbers = positions(text.replace("-", ",") if text[:1] != "-" else text)
    return numbers[0] if len(numbers) == 1 else numbers


def quota(text: str) -> tuple[str | None, int]:
    """Parse `--per-group`: "LABEL=N" as `(label, n)`, or "N" as `(None, n)`."""
    label, equals, number = text.rpartition("=")
    return label if equals else None, int(number)


def make_parser() -> argparse.ArgumentParser:
    """Build the parser of all the commands. It stores the command's name as `command`."""
    # Abbreviations would break as soon as a later flag shared their beginning.
    parser = _Parser(
        "jaxcov", description="Which k of these sets cover the most?", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"jaxcov {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        added.add_argument(
            "files", nargs="+", metavar="FILE", help="file, folder or glob; - for standard input"
        )
        added.add_argument(
            "-q", "--quiet", action="store_true", help="do not say how the input was read"
        )
        return added

    select = command("select", "choose the rows that best stand for all the others")
    _add_selecting(select)
    solve = command("solve", "choose the sets that cover the most")
    cover = command("cover", "choose the cheapest or the fewest sets that cover everything")
    for each in solve, cover:
        _add_solving(each)
        _add_terms(each, has_budget=each is solve)
    cover.set_defaults(target=1.0)
    describe = command("describe", "count sets, elements and sizes")
    describe.add_argument("--format", choices=["table", "json"], default="table")
    convert = command("convert", "write the sets as Parquet, which is the fastest to solve")
    convert.add_argument("output", metavar="OUT.parquet")
    convert.add_argument(
        "--force", action="store_true", help="replace a file that convert did not write"
    )
    for each in select, solve, cover:
        _add_running(each)
        purpose = "in CSV, put no apostrophe before text that a spreadsheet would run as a formula"
        each.add_argument("--verbatim", action="store_true", help=purpose)
    for each in select, solve, cover, describe:
        each.add_argument(
            "--memory-limit",
            default=DEFAULT_MEMORY_LIMIT,
            metavar="SIZE",
            help="default: %(default)s",
        )
    for each in select, solve, cover, describe, convert:
        _add_reading(each, reads_sets=each is not select)
    for each in solve, cover, describe, convert:
        _add_siting(each)
    return parser


def _add_siting(parser: argparse.ArgumentParser) -> None:
    """Add the flags of `within`, other than those that it shares with `read_sets`."""
    add = parser.add_argument_group("sites (the rows are geometries or coordinates)").add_argument
    purpose = "a set is the points within R of a site: a number, or such as 400m, 5km or 2mi"
    add("--radius", type=distance, metavar="R", help=purpose)
    add("--points", metavar="PATH", help="what is to be covered; default: the sites themselves")
    purpose = "haversine is for latitude and longitude, and metres; default: by the data"
    add("--metric", choices=["euclidean", "haversine", "cosine"], help=purpose)
    add("--point-columns", nargs="+", metavar="NAME", help="if they differ from --columns")
    add("--point-id-column", metavar="NAME", help="if it differs from --id-column")


def _add_selecting(parser: argparse.ArgumentParser) -> None:
    """Add the flags of `select` for what to choose, and for the outputs."""
    add = parser.add_argument
    add("-k", type=count, metavar="N|SHARE", help="how many rows to choose, such as 1000 or 10%%")
    add("--budget", type=amount, metavar="N|SHARE", help="for text: how many tokens to choose")
    add("--metric", choices=["cosine", "euclidean"], help="for vectors; default: cosine")
    add("--scores", metavar="COLUMN|FILE", help="a number for each row; higher ones are preferred")
    add("--like", metavar="PATH", help="other rows of the same kind, for the picks to stand for")
    add("--have", metavar="PATH", help="rows that you have already, for the picks to add to")
    add("--avoid", metavar="PATH", help="rows that must not leak into the picks, as a test set")
    purpose = "for vectors: rows this near are copies, of which one at most is chosen; needs no -k"
    add("--radius", type=float, metavar="R", help=purpose)
    add("--stratify", metavar="COLUMN|FILE", help="labels, each of which gets its share of k")
    add("--weights", metavar="COLUMN|FILE", help="how much it matters that a vector is stood for")
    _add_forcing(add, "row")
    add("-o", "--output", metavar="FILE", help="write the rows, as .parquet, .jsonl or .csv")
    add("--rest", metavar="FILE", help="also write the rows that were not chosen, likewise")
    add("--assign", metavar="FILE", help="also write each vector's nearest pick and its distance")
    add("--explain", metavar="FILE", help="also write how many vectors are nearest to each pick")
    purpose = "whether those two compare all pairs, which is slow with many picks; default: yes"
    add("--exact", action=argparse.BooleanOptionalAction, default=True, help=purpose)


def _add_running(parser: argparse.ArgumentParser) -> None:
    """Add the flags for the seed, the progress bar, and where the work is done."""
    add = parser.add_argument
    add("--seed", type=int, default=0)
    add("--device", help="a JAX platform, such as cpu or gpu")
    add("--scheduler", metavar="ADDRESS", help="work on the workers of this Dask scheduler")
    add("--progress", action=argparse.BooleanOptionalAction, help="default: on a terminal")


def _add_forcing(add: Callable[..., object], noun: str) -> None:
    """Add the flags that include and exclude sets or rows."""
    for name, verb in ("include", "choose first"), ("exclude", "never choose"):
        purpose = f"{noun}s to {verb}, by 0-based position"
        add(f"--{name}", type=positions, action="extend", default=[], metavar="N,N", help=purpose)
        purpose = f"the same for one {noun}, by its id; may be repeated"
        add(f"--{name}-id", action="append", default=[], metavar="ID", help=purpose)


def _add_solving(parser: argparse.ArgumentParser) -> None:
    """Add the flags of `solve` and `cover` for k, the method and the outputs."""
    add = parser.add_argument
    add("-k", type=count, metavar="N|SHARE", help="the most sets to choose, such as 10 or 1%%")
    add(
        "--method",
        type=str.lower,
        choices=METHODS,
        help="default: mach, or greedy if the terms need it",
    )
    add("--epsilon", type=float, help="the method's accuracy; default: 0.25")
    add(
        "--setting",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="another argument of the method, such as refine=false; may be repeated",
    )
    add("--seconds", type=float, help="when the exact method stops; default: 60")
    add("--alternatives", type=int, metavar="N", help="have the exact method find the N next best")
    add("--format", choices=["table", "json", "csv", "parquet"], help="default: by --output's name")
    add("-o", "--output", metavar="FILE", help="write here, and not to standard output")
    add("--rows", metavar="FILE", help="also write the chosen rows, as .parquet, .jsonl or .csv")
    add("--rest", metavar="FILE", help="also write the rows that were not chosen, likewise")
    add("--explain", metavar="FILE", help="also write each pick's size and what only it covers")
    add("--uncovered", metavar="FILE", help="also write the elements that no pick holds")
    add("--assign", metavar="FILE", help="also write each point's nearest site and its distance")
    add("--map", metavar="FILE", help="also draw the sites and the points, as .png, .svg or .pdf")


def _add_terms(parser: argparse.ArgumentParser, has_budget: bool) -> None:
    """Add the flags of `solve` and `cover` for weights, costs, constraints and polishing."""
    terms = parser.add_argument_group("terms")
    add, weigh = terms.add_argument, terms.add_mutually_exclusive_group().add_argument
    purpose = "a table of elements and weights; a column; or frequency, the sets that hold each"
    weigh("--weights", metavar="FILE|COLUMN|frequency", help=purpose)
    purpose = "weigh elements by their frequency in these sets, which are read as the data is"
    weigh("--weights-from", metavar="PATH", help=purpose)
    add("--costs", metavar="COLUMN|FILE", help="a column, or a table of ids and costs")
    if has_budget:
        add(
            "--budget",
            type=amount,
            metavar="N|SHARE",
            help="the most that the chosen sets may cost",
        )
    add("--target", type=float, metavar="FRACTION", help="stop at this share of all there is")
    add("--multicover", type=int, default=1, metavar="T", help="an element earns up to T times")
    _add_forcing(add, "set")
    add("--groups", metavar="COLUMN|FILE", help="a column, or a table of ids and groups")
    purpose = "the most sets from each group, or from one; may be repeated; default: 1"
    add("--per-group", type=quota, action="append", default=[], metavar="[LABEL=]N", help=purpose)
    cover = terms.add_mutually_exclusive_group().add_argument
    cover("--covered", metavar="FILE", help="elements that earn nothing, one to a line")
    purpose = "the elements of these sets earn nothing; they are read as the data is"
    cover("--covered-from", metavar="PATH", help=purpose)
    add("--improve", type=int, metavar="STEPS", help="steps of swap search; 0 for no search")
    add("--certify", action="store_true", help="prove a tighter bound on the optimum")


def _add_reading(parser: argparse.ArgumentParser, reads_sets: bool) -> None:
    """Add a flag for each argument of `read_sets`, other than `source` and `filesystem`."""
    add = parser.add_argument_group(
        "reading (worked out from the file where left out)"
    ).add_argument
    add("--layout", help="lines, pairs, lists, matrix, files, texts, scp or rail")
    add("--column", metavar="NAME", help="the column to read, by name or 0-based position")
    add("--id-column", metavar="NAME", help="the column that names the sets or rows")
    add("--columns", nargs="+", metavar="NAME", help="several: texts, coordinates or options")
    add("--separator", type=_character, metavar="TEXT", help="divides a cell's elements or tokens")
    add("--delimiter", type=_character, metavar="CHAR", help="divides the cells of a row")
    add("--quote", metavar="CHAR", help="quotes a cell; '' for none")
    add("--header", action=argparse.BooleanOptionalAction, help="whether there is a header row")
    add("--comment", metavar="TEXT", help="skip lines that begin with this")
    add("--encoding", metavar="NAME")
    add("--skip-rows", type=int, metavar="N", help="ignore the first N lines")
    add("--sheet", metavar="NAME", help="a workbook's sheet, by name or 0-based position")
    add("--ngrams", type=lengths, metavar="N|LOW,HIGH", help="a set is a document's runs of tokens")
    add("--tokens", choices=["words", "chars"], default="words", help="default: words")
    add("--lowercase", action=argparse.BooleanOptionalAction, default=True, help="default: yes")
    if not reads_sets:
        return
    add("--ticked", nargs="+", metavar="VALUE", help="the values in a matrix that are ticks")
    add("--at-least", type=float, metavar="N", help="the least number that counts")
    add("--at-most", type=float, metavar="N", help="the greatest number that counts")
    add("--value-column", metavar="NAME", help="in pairs, the column that those two test")
    add("--branches", action="store_true", help="in lcov, cover branches as well as lines")
    add("--transpose", action="store_true", help="make the elements the sets")
    add("--undirected", action=argparse.BooleanOptionalAction, help="an edge counts both ways")
    add("--include-self", action="store_true", help="a node covers itself")
