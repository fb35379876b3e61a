"""Messages on standard error: one line each, with Python's arguments rewritten as flags."""

import ast
import re
import shlex
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import fields

from jaxcov.readers.options import Options
from jaxcov.sets.summary import escaped

# The arguments of the solving functions that messages mention, and that are rewritten as flags.
_SOLVING_ARGUMENTS = (
    "weights",
    "costs",
    "covered",
    "budget",
    "target",
    "memory_limit",
    "groups",
    "per_group",
    "metric",
    "scores",
    "stratify",
    "like",
    "have",
    "avoid",
    "radius",
    "exact",
    "points",
    "point_columns",
    "point_id_column",
)
# The fields of `Options` that have no flag. All its others are rewritten too.
_NO_FLAG = ("filesystem", "reserved", "noun", "vectors", "seeks_prose", "places")
_ARGUMENTS_WITH_FLAGS = [
    *(f.name for f in fields(Options) if f.name not in _NO_FLAG),
    *_SOLVING_ARGUMENTS,
]
# The arguments for which False is spelled `--no-NAME`.
_NEGATABLE = ("header", "undirected", "lowercase", "exact")
_LITERAL = r"""True|False|None|-?\d+(?:\.\d+)?|"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'"""
# This matches `name=` with any value (groups 1 and 2), or a bare name that has an underscore (3).
# It must stand alone, unlike the same letters in a path or in a quoted value.
_ARGUMENT = re.compile(
    rf"""(?<![^\s(`])(?:
        ({"|".join(_ARGUMENTS_WITH_FLAGS)})=({_LITERAL}|\[(?:(?:{_LITERAL}),?\ ?)*\]|\[?\.\.\.\]?|)
        | ({"|".join(name for name in _ARGUMENTS_WITH_FLAGS if "_" in name)})
    )(?=[.,;:)`]*(?:\s|$))""",
    re.VERBOSE,
)


def report(message: str) -> None:
    """Print one line on standard error, if that can be written to."""
    # With no standard error, `print` would put this among the results.
    if sys.stderr is not None:
        with suppress(OSError):
            print("jaxcov:", escaped(message), file=sys.stderr)


def report_error(error: Exception) -> None:
    """Print an exception's message on one line, in terms of flags."""
    text = str(error) or type(error).__name__
    if isinstance(error, OSError) and error.strerror:
        text = error.strerror if error.filename is None else f"{error.filename}: {error.strerror}"
    report(with_flags(text))


@contextmanager
def one_line_warnings() -> Iterator[None]:
    """Print each distinct warning from the block once, on one line, in terms of flags."""
    reported = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in reported:
            reported.add(str(message))
            report(f"warning: {with_flags(str(message))}")

    with warnings.catch_warnings():
        if not sys.warnoptions:
            warnings.simplefilter("always", UserWarning)
        warnings.showwarning = show
        yield


def with_flags(message: str) -> str:
    """Put a message on one line, and rewrite the Python arguments in it as flags.

    >>> with_flags('pass header=False, separator=";" or ticked=')
    "pass --no-header, --separator ';' or --ticked"
    """
    return _ARGUMENT.sub(_as_flag, " ".join(message.splitlines()))


def _as_flag(argument: re.Match[str]) -> str:
    """Return the flag and values that a user would type for one match of `_ARGUMENT`."""
    name = argument[1] or argument[3]
    flag = "--" + name.replace("_", "-")
    try:
        value = ast.literal_eval(argument[2] or "...")
    except (SyntaxError, ValueError):
        return argument[0]
    if value is False and name in _NEGATABLE:
        return f"--no-{flag[2:]}"
    if value is False or value is None:
        return f"no {flag}"
    if value in (..., [...]) or (value is True and name != "ticked"):
        return flag
    words = list(map(_as_shell_word, value if isinstance(value, list) else [value]))
    is_like_flag = len(words) == 1 and words[0].startswith("-")
    return f"{flag}={words[0]}" if is_like_flag else " ".join([flag, *words])


def _as_shell_word(value: object) -> str:
    # A bare comma or colon would pass for the message's own punctuation.
    if value in (",", ":", "::", "."):
        return f"'{value}'"
    return "tab" if value == "\t" else shlex.quote(str(value))
