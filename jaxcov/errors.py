"""The errors for bad data."""


class InputError(ValueError):
    """The data cannot be read as sets. The message names the place, the cause and the remedy."""

    __module__ = "jaxcov"


class UnclearHeaderError(InputError):
    """A table's first row could be a header or data."""
