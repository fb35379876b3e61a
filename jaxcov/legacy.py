"""Loading the results that earlier releases pickled, which name private classes that have gone.

`install` makes their modules importable. Each stand-in here turns itself into today's class as it
is loaded. New pickles need none of this; see `common/pickling.py`.
"""

import sys
from collections.abc import Sequence
from functools import cache, partial
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, NamedTuple

# Imports are local, since this module is loaded with the package, and its work is seldom needed.


class Inspector:
    def __setstate__(self, state: dict[str, Any]) -> None:
        from jaxcov.solving import inspector

        if (objective := state.pop("objective", None)) is not None:
            state["elements"] = _terms_of(objective)
            state |= {"multicover": objective.multicover, "is_numbered": False}
        _become(self, inspector.Inspector(**state))


class Tally(NamedTuple):
    counts: Any
    edges: Any


class TalliedBatch(NamedTuple):
    sets: int
    tally: Tally
    holders: Any


class Tallies:
    def __setstate__(self, state: dict[str, Any]) -> None:
        from jaxcov.engine.numbering.index import InvertedIndex

        counts = (batch.tally.counts.read() for batch in state["_batches"])
        _become(self, InvertedIndex.from_plain_fields(counts))


class HeldTallies:
    def __setstate__(self, state: dict[str, Any]) -> None:
        from jaxcov.engine.executors.threads import Threads
        from jaxcov.engine.numbering.index import InvertedIndex, invert

        threads = Threads(state["_memory"])
        remake = cache(partial(invert, state["_parts"], threads))
        _become(self, InvertedIndex(threads, entries=state["_entries"], remake=remake))


def _become(stand_in: object, value: object) -> None:
    vars(stand_in).update(vars(value))
    stand_in.__class__ = type(value)


def _terms_of(objective: Any) -> Any:
    """Recover the listed weights and covered elements from the tables of a7c0d29's objective."""
    import numpy as np

    from jaxcov.readers.values.per_element import Listed
    from jaxcov.solving.element_terms import ElementTerms

    def listed(table: Any, default: float) -> Listed:
        cuckoo, values = table._table.host
        columns = np.flatnonzero(values != default)
        keys = columns.astype(np.uint64) if cuckoo is None else cuckoo.keys[columns]
        return Listed(keys, None, values[columns].astype(np.float64))

    demands, weights = objective.demands, objective.weights
    nothing = Listed(np.empty(0, np.uint64), None)
    return ElementTerms(
        covered=nothing if demands is None else listed(demands, objective.multicover),
        weights=None if weights is None else listed(weights, default=1),
    )


class _GoneModules:
    """An importer of the modules that have gone, each of which has all the stand-ins."""

    NAMES = (
        "jaxcov.inspection",
        "jaxcov.engine.device.memory",
        "jaxcov.engine.numbering.tallies",
        "jaxcov.engine.cluster.tallies",
    )

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader) if name in self.NAMES else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        from jaxcov.engine.memory import Memory

        classes = Inspector, Tally, TalliedBatch, Tallies, HeldTallies, Memory
        vars(module).update({each.__name__: each for each in classes})


def install() -> None:
    """Let Python import the modules that have gone. It looks for real ones first."""
    sys.meta_path.append(_GoneModules())
