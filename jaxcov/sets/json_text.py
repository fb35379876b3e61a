"""JSON values in Arrow: in their own types where it can hold their shape, or else as text."""

import base64
import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import pyarrow as pa

JSON_TEXT = pa.json_(pa.large_string())
"""The type of a column that jaxcov has had to keep as JSON text."""

MOST_TYPED_DEPTH = 32
"""Arrow's own files, and so a spool, cannot hold types that are nested much deeper."""

MOST_SLOTS_PER_VALUE = 64
"""Arrow gives each record a slot for every key that any has. With more than this, it is sparse."""

# So few slots cost little, however empty they are.
_CHEAP_SLOTS = 1 << 20


def is_json_type(kind: pa.DataType) -> bool:
    """Return whether a type is that of JSON text, whoever made it."""
    return isinstance(kind, pa.JsonType)


def dumps(value: object) -> str:
    """Spell a value as JSON. Bytes become base64, and times and the like become strings."""
    text = json.dumps(value, ensure_ascii=False, default=_spelt)
    # Half a surrogate pair is no character, but JSON has an escape for it.
    return text if text.isascii() else text.encode(errors="backslashreplace").decode()


def _spelt(value: Any) -> object:
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, set | frozenset):
        return list(value)
    return value.isoformat() if hasattr(value, "isoformat") else str(value)


def loads(text: str) -> Any:
    """Parse a cell of JSON text. Some writers leave a plain string as it is, and so does this."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text


def json_text(values: Iterable[object]) -> pa.Array:
    """Return a column of `JSON_TEXT`, in which None is null."""
    texts = [None if value is None else dumps(value) for value in values]
    return pa.ExtensionArray.from_storage(JSON_TEXT, pa.array(texts, pa.large_string()))


def json_values(values: pa.Array) -> list[Any]:
    """Convert a column to Python values, with any JSON text in it parsed, at any depth."""
    return [_parsed(value, values.type) for value in values.to_pylist()]


def _parsed(value: Any, kind: pa.DataType) -> Any:
    if value is None or not (kind.num_fields or is_json_type(kind)):
        return value
    if is_json_type(kind):
        return loads(value)
    if pa.types.is_struct(kind):
        return {field.name: _parsed(value[field.name], field.type) for field in kind}
    if pa.types.is_map(kind):
        return {str(key): _parsed(item, kind.item_type) for key, item in value}
    has_items = hasattr(kind, "value_type") and isinstance(value, list)
    return [_parsed(item, kind.value_type) for item in value] if has_items else value


def fits_parquet(kind: pa.DataType, depth: int = 0) -> bool:
    """Return whether a type has no record without fields, and is not nested too deep."""
    if depth > MOST_TYPED_DEPTH or (pa.types.is_struct(kind) and not kind.num_fields):
        return False
    return all(fits_parquet(kind.field(at).type, depth + 1) for at in range(kind.num_fields))


def is_sparse(cells: Any) -> bool:
    """Return whether Python values hold records whose keys differ too much to be typed.

    The time and memory for that would grow with the square of their number.
    """
    if hasattr(cells, "dtype") and str(cells.dtype) != "object":
        return False
    slots = filled = 0
    waiting = [(cells, len(cells), 0)]
    while waiting:
        values, length, depth = waiting.pop()
        slots, filled = slots + length, filled + len(values)
        if depth > MOST_TYPED_DEPTH or not any(
            issubclass(x, dict | list) for x in {*map(type, values)}
        ):
            continue
        fields, items = defaultdict[object, list[object]](list), []
        for value in values:
            if isinstance(value, dict):
                for key, item in value.items():
                    fields[key].append(item)
            elif isinstance(value, list) and value and isinstance(value[0], dict | list | None):
                items += value
        waiting += [(each, length, depth + 1) for each in fields.values()]
        waiting.append((items, len(items), depth + 1))
    return slots > max(_CHEAP_SLOTS, MOST_SLOTS_PER_VALUE * filled)


def typed(values: Sequence[Any], kind: pa.DataType | None = None) -> pa.Array | None:
    """Convert parsed JSON values to an array, or return None if that would change one of them.

    A record may gain a null for a field that others have, and 1 may become 1.0. Records that are
    sparse give None too.
    """
    if is_sparse(values):
        return None
    with suppress(pa.ArrowException, OverflowError, TypeError, ValueError, RecursionError):
        array = pa.array(values, kind)
        if fits_parquet(array.type) and _is_kept(list(values), array.to_pylist()):
            return array
    return None


def _is_kept(value: Any, copy: Any) -> bool:
    if isinstance(value, dict) and isinstance(copy, dict):
        return value.keys() <= copy.keys() and all(_is_kept(value.get(k), copy[k]) for k in copy)
    if isinstance(value, list) and isinstance(copy, list):
        is_flat = value == copy and not {bool, dict, list} & set(map(type, value))
        return is_flat or (len(value) == len(copy) and all(map(_is_kept, value, copy)))
    is_nan = value != value and copy != copy
    return is_nan or (value == copy and isinstance(value, bool) == isinstance(copy, bool))
