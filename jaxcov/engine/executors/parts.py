"""`HeldPart`: sets that tasks have made and left behind, because they took work to make."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from jaxcov.common.arrays import Ints
from jaxcov.engine.executors.base import Handle
from jaxcov.sets.batch import Batch, rebatch
from jaxcov.sets.keys import Signs


@dataclass(frozen=True, eq=False)
class HeldPart:
    """An `AnyPart` of sets from position `start` on, free of repeats. Only a task may read it.

    Attributes:
        finish: What is still to be done to each batch as it is read.
    """

    start: int
    rows: int
    load: int
    handles: Sequence[Handle[Batch]]
    finish: Callable[[Batch], Batch] | None = None

    place = "the temporary data"
    is_distinct = True

    def batches(self, load: int, signs: Signs, wanted: Ints | None = None) -> Iterator[Batch]:
        batches = (handle.get() for handle in self.handles)
        return rebatch(batches if self.finish is None else map(self.finish, batches), load)

    def batches_once(self, load: int, signs: Signs) -> Iterator[Batch]:
        return self.batches(load, signs)
