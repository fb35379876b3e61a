"""The recognition of other libraries' objects, and the import of those that are extras."""

import importlib
import sys
from typing import Any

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


def geo_library(name: str) -> Any:
    """Import shapely, which parses WKT and WKB, or pyproj, which knows the reference systems."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise ImportError(f"these geometries need {name}: pip install 'jaxcov[geo]'") from None


def format_of(source: object) -> str:
    """Return the name of an object's library and class, such as "Polars DataFrame"."""
    kind = type(source)
    library = kind.__module__.partition(".")[0].strip("_")
    name = kind.__name__.removeprefix("DuckDBPy")
    return name if library == "main" else f"{_LIBRARIES.get(library, library)} {name}"
