"""Text for people: the record of how a source was read, and values formatted for messages."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from jaxcov.sets.tuples import as_tuple

SHOWN_VALUES = 5
"""The most values that a message lists, which keeps it to one line."""

_LONGEST_VALUE = 40
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,19}")
# Control characters, line breaks, changes of writing direction, and lone surrogates.
_UNSAFE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def escaped(text: str) -> str:
    """Escape line breaks, and any other characters that a terminal would act on."""
    return _UNSAFE.sub(lambda found: ascii(found[0])[1:-1], text)


@dataclass(frozen=True)
class Reading:
    """A description of how a source was read, by which a person can spot a misreading.

    Attributes:
        format: What the source is, in a word or two, such as "CSV" or "pandas DataFrame".
        words: A phrase that gives the layout, what a set and an element are, and what is left out.
        from_text: Whether the source is text, in which a number looks like any other id.
        has_costs: Whether the format gives each set a cost.
        decimal_commas: Whether its numbers are known to have decimal commas; None if they may.
    """

    format: str
    words: str
    from_text: bool = False
    has_costs: bool = False
    decimal_commas: bool | None = False


def format_value(value: object) -> str:
    """Format a value for a message: escaped, cut short if long, and quoted if it is a string."""
    value = as_tuple(value)
    text = repr(value) if isinstance(value, str | bytes | tuple) else repr(str(value))[1:-1]
    return text if len(text) <= _LONGEST_VALUE else f"{text[: _LONGEST_VALUE - 3]}..."


def parse_if_integer(value: object) -> object:
    """Return the integer that a string spells in canonical form, or else the value itself."""
    return int(value) if isinstance(value, str) and _INTEGER.fullmatch(value) else value


def format_values(values: Sequence[object], has_more: bool = False) -> str:
    """Format the first few values for a message, with "..." if there are more or `has_more`."""
    more = ["..."] * (has_more or len(values) > SHOWN_VALUES)
    return ", ".join([*map(format_value, values[:SHOWN_VALUES]), *more])
