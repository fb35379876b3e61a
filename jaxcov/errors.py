"""The errors for bad data, and the warning for doubtful data."""

import inspect
import warnings

_LONGEST_MESSAGE = 800
_NOT_CALLERS = ("jaxcov", "contextlib", "functools")


class InputError(ValueError):
    """The data cannot be read as sets. The message names the place, the cause and the remedy."""

    __module__ = "jaxcov"

    def __str__(self) -> str:
        return abridged(super().__str__(), _LONGEST_MESSAGE)


class InputWarning(UserWarning):
    """The data may have been misread. The message names the argument that settles the doubt."""

    __module__ = "jaxcov"


def warn(message: str, category: type[Warning] = InputWarning) -> None:
    """Warn from the caller's own line, however deep in jaxcov the doubt arose."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in _NOT_CALLERS:
        level, frame = level + 1, frame.f_back
    warnings.warn(abridged(message, _LONGEST_MESSAGE), category, stacklevel=level)


def abridged(text: str, length: int) -> str:
    """A text without its middle, if it is too long. A place and a remedy stand at the ends."""
    half = (length - 5) // 2
    return text if len(text) <= length else f"{text[:half]} ... {text[-half:]}"
