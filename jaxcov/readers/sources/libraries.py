"""Recognising the objects of other libraries, without importing them."""

import sys

PLACE = "the data"
"""What messages call an object."""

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
    return any(isinstance(source, getattr(sys.modules.get(module), name, ())) for name in classes)


def format_of(source: object) -> str:
    """The library and the class, such as "Polars DataFrame"."""
    kind = type(source)
    library = kind.__module__.partition(".")[0].strip("_")
    name = kind.__name__.removeprefix("DuckDBPy")
    return name if library == "main" else f"{_LIBRARIES.get(library, library)} {name}"
