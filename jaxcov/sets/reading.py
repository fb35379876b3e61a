"""Saying how a source was read, so that a person sees a misread at a glance."""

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
    """On one line, with nothing in it that a terminal would act on."""
    return _UNSAFE.sub(lambda found: ascii(found[0])[1:-1], text)


@dataclass(frozen=True)
class Reading:
    """How a source was read.

    Attributes:
        format: What the source is, in a word or two, such as "CSV" or "pandas DataFrame".
        words: Its layout, what a set and an element are, and what is left out.
        from_text: Whether the source is text, in which a number looks like any other id.
        has_costs: Whether the format gives each set a cost.
    """

    format: str
    words: str
    from_text: bool = False
    has_costs: bool = False


def shown(value: object) -> str:
    """On one short line, with nothing in it that a terminal would act on."""
    value = as_tuple(value)
    text = repr(value) if isinstance(value, str | bytes | tuple) else repr(str(value))[1:-1]
    return text if len(text) <= _LONGEST_VALUE else f"{text[: _LONGEST_VALUE - 3]}..."


def parse_if_integer(value: object) -> object:
    """The integer that a text stands for as an element, if it stands for one."""
    return int(value) if isinstance(value, str) and _INTEGER.fullmatch(value) else value


def some_of(values: Sequence[object], has_more: bool = False) -> str:
    more = ["..."] * (has_more or len(values) > SHOWN_VALUES)
    return ", ".join([*map(shown, values[:SHOWN_VALUES]), *more])
