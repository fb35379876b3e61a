"""Spelling Arrow's values in full, as JSON or as plain text, a column at a time.

Times are in ISO 8601, and are worked out from their ticks: Python's own types lack nanoseconds,
and end with the year 9999.
"""

import base64
import json
import math
from collections.abc import Callable, Iterable
from datetime import UTC, datetime, timedelta, tzinfo
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from jaxcov.errors import warn
from jaxcov.sets.batch import offsets_of
from jaxcov.sets.columns import is_list_type, list_array
from jaxcov.sets.json_text import dumps, is_json_type
from jaxcov.sets.keys import TICKS_PER_SECOND, decode_array, is_text_type

_TEXT = pa.large_string()
_SECOND, _DAY = 10**9, 86_400 * 10**9
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# The calendar repeats every 400 years, and `datetime` holds three such cycles on each side of 1970.
_CYCLE, _CYCLE_YEARS, _MOST_CYCLES = 146_097 * _DAY, 400, 3
_NOT_FINITE = {"nan": "NaN", "inf": "Infinity", "-inf": "-Infinity"}
_quoted = json.JSONEncoder(ensure_ascii=False).encode


class JsonSpeller:
    """Spells values as JSON, and counts the NaNs and infinities, for which it must put null."""

    def __init__(self) -> None:
        self._not_finite = 0

    def warn_of_nulls(self) -> None:
        """Warn if any value so far has become null."""
        if self._not_finite:
            warn(
                f"JSON has no NaN or infinity, so null was written for {self._not_finite:,} of the "
                "values; a .parquet output keeps them"
            )

    def records(self, names: Iterable[str], columns: Iterable[pa.Array], rows: int) -> pa.Array:
        """Return a JSON object for each row of some columns."""
        parts: list[str | pa.Array] = [pa.repeat(pa.scalar("{", _TEXT), rows)]
        for at, (name, values) in enumerate(zip(names, columns, strict=True)):
            parts += [f"{', ' if at else ''}{_quoted(name)}: ", self.values(values)]
        return _joined(*parts, "}")

    def values(self, values: pa.Array) -> pa.Array:
        """Return the JSON text of each value, which for a null is "null"."""
        values = decoded(values)
        kind = values.type
        if is_json_type(kind):
            texts = _each(self._rewritten, values.storage.to_pylist())
        elif types.is_struct(kind):
            texts = self.records([field.name for field in kind], values.flatten(), len(values))
            texts = pc.if_else(values.is_valid(), texts, None)
        elif types.is_map(kind):
            lists = values.cast(pa.large_list(pa.struct([kind.key_field, kind.item_field])))
            keys, items = map(self.values, lists.flatten().flatten())
            names = _each(lambda key: key if key[0] == '"' else _quoted(key), keys.to_pylist())
            texts = _bracketed("{", lists, _joined(names, ": ", items), "}")
        elif is_list_type(kind):
            texts = _bracketed("[", values, self.values(values.flatten()), "]")
        elif types.is_union(kind):
            members = (pa.repeat(x.value, 1) if x.is_valid else pa.nulls(1) for x in values)
            texts = pa.array([self.values(member)[0] for member in members], _TEXT)
        elif types.is_floating(kind):
            is_finite = pc.is_finite(values.cast(pa.float64()))
            self._not_finite += is_finite.false_count
            texts = pc.if_else(is_finite, plain_text(values), None)
        elif types.is_integer(kind) or types.is_boolean(kind):
            texts = plain_text(values)
        else:
            texts = _each(_quoted, plain_text(values).to_pylist())
        return texts.fill_null("null")

    def _rewritten(self, text: str) -> str:
        """Put a cell of JSON text on one line. Some writers leave a plain string as it is."""
        try:
            return dumps(json.loads(text, parse_float=self._finite, parse_constant=self._finite))
        except (ValueError, RecursionError):
            return _quoted(text)

    def _finite(self, text: str) -> float | None:
        if math.isfinite(number := float(text)):
            return number
        self._not_finite += 1
        return None


def decoded(values: pa.Array) -> pa.Array:
    """Undo any encoding of some values, but keep JSON text, which is no ordinary string."""
    if types.is_dictionary(values.type):
        return decoded(decoded(values.dictionary).take(values.indices))
    if types.is_run_end_encoded(values.type):
        return decoded(pc.run_end_decode(values))
    if isinstance(values.type, pa.UuidType):
        return _each(str, values.to_pylist())
    if isinstance(values.type, pa.Bool8Type):
        return values.storage.cast(pa.bool_())
    return values if is_json_type(values.type) else decode_array(values)


def plain_text(values: pa.Array) -> pa.Array:
    """Spell `decoded` values that are not nested, with no quotes. Nulls stay null."""
    kind = values.type
    if types.is_floating(kind):
        return _floats(values.cast(pa.float64()))
    if types.is_decimal(kind):
        return _each("{:f}".format, values.to_pylist())
    if types.is_interval(kind):
        return _each(lambda parts: _duration(parts[2], *parts[:2]), values.to_pylist())
    if types.is_temporal(kind):
        return _times(values)
    if is_text_type(kind) or types.is_primitive(kind) or types.is_null(kind):
        return values.cast(_TEXT)
    return _each(lambda data: base64.b64encode(data).decode(), values.to_pylist())


def _each(spell: Callable[[Any], str], values: Iterable[Any]) -> pa.Array:
    return pa.array([None if value is None else spell(value) for value in values], _TEXT)


def _joined(*parts: str | pa.Array) -> pa.Array:
    """Concatenate strings and columns of text, row by row."""
    texts = (pa.scalar(x, _TEXT) if isinstance(x, str) else x for x in (*parts, ""))
    return pc.binary_join_element_wise(*texts)


def _bracketed(opening: str, lists: pa.Array, items: pa.Array, closing: str) -> pa.Array:
    """Spell each of some lists, given the text of all their items."""
    offsets = offsets_of(pc.list_value_length(lists).fill_null(0).to_numpy())
    inside = pc.binary_join(list_array(offsets, items), pa.scalar(", ", _TEXT))
    return pc.if_else(lists.is_valid(), _joined(opening, inside, closing), None)


def _floats(values: pa.Array) -> pa.Array:
    # Arrow's spelling of whole numbers would be read as integers, and few readers know its "inf".
    is_odd = pc.or_(pc.equal(values, pc.floor(values)), pc.is_nan(values)).fill_null(False)
    odd = [_NOT_FINITE.get(x, x) for x in map(repr, values.filter(is_odd).to_numpy().tolist())]
    return pc.replace_with_mask(values.cast(_TEXT), is_odd, pa.array(odd, _TEXT))


def _times(values: pa.Array) -> pa.Array:
    """Spell dates, timestamps, times of day or durations."""
    kind = values.type
    ticks = values.view(pa.int32() if kind.bit_width == 32 else pa.int64()).to_pylist()
    if types.is_date(kind):
        tick = _DAY if kind == pa.date32() else _SECOND // TICKS_PER_SECOND["ms"]
        return _each(lambda count: _timestamp(count * tick).partition("T")[0], ticks)
    spell: Callable[[int], str] = _duration if types.is_duration(kind) else _time_of_day
    if types.is_timestamp(kind):
        spell = partial(_timestamp, zone=pa.scalar(0, pa.timestamp("s", kind.tz)).as_py().tzinfo)
    tick = _SECOND // TICKS_PER_SECOND[kind.unit]
    return _each(lambda count: spell(count * tick), ticks)


def _timestamp(nanoseconds: int, zone: tzinfo | None = None) -> str:
    cycle = nanoseconds // _CYCLE
    skipped = cycle - max(-_MOST_CYCLES, min(cycle, _MOST_CYCLES))
    moment = _EPOCH + timedelta(seconds=(nanoseconds - skipped * _CYCLE) // _SECOND)
    moment = moment.astimezone(zone) if zone else moment.replace(tzinfo=None)
    text, year = moment.isoformat(), moment.year + skipped * _CYCLE_YEARS
    digits = f"{year:04}" if 0 <= year <= 9999 else f"{year:+05}"
    return digits + text[4:19] + _fraction(nanoseconds) + text[19:]


def _time_of_day(nanoseconds: int) -> str:
    minutes, seconds = divmod(nanoseconds // _SECOND, 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}{_fraction(nanoseconds)}"


def _duration(nanoseconds: int, months: int = 0, days: int = 0) -> str:
    """Spell a duration, as "PT90000S". Only an interval has the calendar's months and days."""
    seconds = f"{abs(nanoseconds) // _SECOND}{_fraction(abs(nanoseconds))}S"
    sign = "-" if nanoseconds < 0 else ""
    return f"P{months}M{days}DT{sign}{seconds}" if months or days else f"{sign}PT{seconds}"


def _fraction(nanoseconds: int) -> str:
    """Spell the fraction of a second in no digits, six or nine, as Python and pandas do."""
    fraction = nanoseconds % _SECOND
    return f".{fraction:09}".removesuffix("000") if fraction else ""
