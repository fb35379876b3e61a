"""Which k of these sets cover the most?

>>> import jaxcov
>>> result = jaxcov.max_coverage([[1, 2, 3], [3, 4], [4, 5, 6, 7]], k=2)
>>> result.indices.tolist(), result.coverage
([2, 0], 7)

The names in `__all__` are the whole public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

# Imported now, because it has to see any fork that comes before the first call.
from jaxcov.common import forks  # noqa: F401

if TYPE_CHECKING:
    from jaxcov.description import Description, describe
    from jaxcov.errors import InputError, InputWarning
    from jaxcov.methods.base import Method
    from jaxcov.methods.edge_sketch import EdgeSketch
    from jaxcov.methods.exact import Exact
    from jaxcov.methods.gops import Gops
    from jaxcov.methods.greedy import Greedy
    from jaxcov.methods.mach import Mach
    from jaxcov.methods.one_pass import OnePass
    from jaxcov.methods.p_pass import PPass
    from jaxcov.methods.sieve import Sieve
    from jaxcov.methods.swap import Swap
    from jaxcov.reach import within
    from jaxcov.readers.read import read_sets
    from jaxcov.represent import representatives
    from jaxcov.result import Guarantee, Result, Stats
    from jaxcov.sets.source import Sets
    from jaxcov.solve import coverage, max_coverage, min_cover

__version__ = "0.2.0"

__all__ = [
    "Description",
    "EdgeSketch",
    "Exact",
    "Gops",
    "Greedy",
    "Guarantee",
    "InputError",
    "InputWarning",
    "Mach",
    "Method",
    "OnePass",
    "PPass",
    "Result",
    "Sets",
    "Sieve",
    "Stats",
    "Swap",
    "coverage",
    "describe",
    "max_coverage",
    "min_cover",
    "read_sets",
    "representatives",
    "within",
]

# Names load on first use, because importing JAX takes a second and reading sets does not need it.
_HOMES = {
    "InputError": "errors",
    "InputWarning": "errors",
    "Mach": "methods.mach",
    "Greedy": "methods.greedy",
    "Exact": "methods.exact",
    "Sieve": "methods.sieve",
    "Swap": "methods.swap",
    "Gops": "methods.gops",
    "PPass": "methods.p_pass",
    "OnePass": "methods.one_pass",
    "EdgeSketch": "methods.edge_sketch",
    "Method": "methods.base",
    "Result": "result",
    "Stats": "result",
    "Guarantee": "result",
    "Description": "description",
    "Sets": "sets.source",
    "coverage": "solve",
    "describe": "description",
    "max_coverage": "solve",
    "min_cover": "solve",
    "read_sets": "readers.read",
    "representatives": "represent",
    "within": "reach",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'jaxcov' has no attribute {name!r}")
        return getattr(import_module(f"jaxcov.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
