"""The plain form in which a `Result` pickles its private parts, so that those are free to move.

A private record is a dict of its fields, with its class's short name under `"class"`. If a class
moves, `_HOMES` must follow it; a field that is added needs a default.
"""

from dataclasses import fields
from importlib import import_module
from typing import Any

_HOMES = {
    "Inspector": "solving.inspector",
    "SiteInspector": "solving.site_inspector",
    "ElementTerms": "solving.element_terms",
    "RowInspector": "representing.inspector",
    "Assigning": "representing.inspector",
    "ChosenVectors": "representing.chosen_vectors",
    "Geometry": "siting.geometry",
    "Opener": "siting.locations",
    "Memory": "engine.memory",
    "InvertedIndex": "engine.numbering.index",
    "Reopener": "readers.read",
    "Options": "readers.options",
    "Listed": "readers.values.per_element",
    "Picks": "sets.picks",
}


def to_plain(value: Any) -> Any:
    """Return the plain form of a private record, or any other value as it is.

    A class whose fields are not plain gives its own with `plain_fields`, and takes them back with
    `from_plain_fields`.
    """
    own = (x for x in type(value).__mro__ if x.__module__ == f"jaxcov.{_HOMES.get(x.__name__)}")
    if (kind := next(own, None)) is None:
        return value
    if hasattr(value, "plain_fields"):
        return {"class": kind.__name__, **value.plain_fields()}
    return {"class": kind.__name__} | {
        x.name: to_plain(getattr(value, x.name)) for x in fields(value)
    }


def from_plain(value: Any) -> Any:
    """Return the value that has this plain form."""
    if not isinstance(value, dict):
        return value
    name, given = value["class"], {key: from_plain(x) for key, x in value.items() if key != "class"}
    kind = getattr(import_module(f"jaxcov.{_HOMES[name]}"), name)
    return getattr(kind, "from_plain_fields", kind)(**given)
