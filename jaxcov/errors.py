"""The errors for bad data, and the warning for doubtful data."""

import inspect
import warnings

# Messages quote the data, in which one cell can be megabytes long.
_LONGEST_MESSAGE = 800
# The packages whose frames lie between a user's line and a warning.
_NOT_CALLERS = ("jaxcov", "contextlib", "functools")


class InputError(ValueError):
    """The error for data that cannot be read as sets, with the place, the cause and the remedy."""

    __module__ = "jaxcov"

    def __str__(self) -> str:
        return abridged(super().__str__(), _LONGEST_MESSAGE)


class InputWarning(UserWarning):
    """The warning for data that may have been misread, with the argument that settles it."""

    __module__ = "jaxcov"


def warn(message: str, category: type[Warning] = InputWarning) -> None:
    """Warn from the caller's own line, however deep in jaxcov the doubt arose."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in _NOT_CALLERS:
        level, frame = level + 1, frame.f_back
    warnings.warn(abridged(message, _LONGEST_MESSAGE), category, stacklevel=level)


def abridged(text: str, length: int) -> str:
    """Cut the middle out of a text that is longer than `length`.

    The ends are kept, because a message opens with the place and closes with the remedy.
    """
    half = (length - 5) // 2
    return text if len(text) <= length else f"{text[:half]} ... {text[-half:]}"
