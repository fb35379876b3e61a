"""The errors for bad data, and the warning for doubtful data."""

import inspect
import warnings


class InputError(ValueError):
    """The data cannot be read as sets. The message names the place, the cause and the remedy."""

    __module__ = "jaxcov"


class InputWarning(UserWarning):
    """The data may have been misread. The message names the argument that settles the doubt."""

    __module__ = "jaxcov"


def warn(message: str, category: type[Warning] = InputWarning) -> None:
    """Warn from the caller's own line, however deep in jaxcov the doubt arose."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("jaxcov", "contextlib"):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)
