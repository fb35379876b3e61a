"""The recognition of other libraries' objects, without importing those libraries."""

import sys

PLACE = "the data"
"""What messages call a source that is an object, and so has no file name."""

_LIBRARIES = {
    "pyarrow": "Arrow",
    "polars": "Polars",
    "duckdb": "DuckDB",
    "datasets": "Hugging Face",
    "numpy": "NumPy",
    "scipy": "SciPy",
    "jaxlib": "JAX",
    "builtins": "Python",
    "collections": "Python",
}


def is_a(source: object, module: str, *classes: str) -> bool:
    """Return whether an object is an instance of one of a module's classes, given by name.

    The module is not imported: if nothing has imported it, no such object can exist.
    """
    return any(isinstance(source, getattr(sys.modules.get(module), name, ())) for name in classes)


def format_of(source: object) -> str:
    """Return the name of an object's library and class, such as "Polars DataFrame"."""
    kind = type(source)
    library = kind.__module__.partition(".")[0].strip("_")
    name = kind.__name__.removeprefix("DuckDBPy")
    return name if library == "main" else f"{_LIBRARIES.get(library, library)} {name}"
