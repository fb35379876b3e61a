"""Keeping a copy of a growing bitmap on each worker, by sending only what has changed."""

from collections.abc import Callable, Sequence

from jaxcov.engine.cluster.held import Held
from jaxcov.engine.device.bitmap import Bitmap, Changes
from jaxcov.engine.device.windows import Resident


class Replicas:
    """The workers' copies of one bitmap. Each is made from that worker's last, so none is altered.

    Args:
        hold: `Workers.hold`.
    """

    def __init__(self, span: int, hold: Callable[..., Held[Bitmap]]) -> None:
        self._span, self._hold = span, hold
        self._sent, self._version = Bitmap(span), 0
        self._changes: list[Resident[Changes]] = []
        # For each worker, how many of the changes its copy has.
        self._copies: dict[str | None, tuple[int, Held[Bitmap] | None]] = {}

    def copy_on(self, worker: str | None, bitmap: Bitmap) -> Held[Bitmap]:
        """A copy of the bitmap as it now stands, on that worker if it is still there."""
        if bitmap.version != self._version:
            changes = bitmap.changes_from(self._sent)
            self._sent.apply(changes)
            self._changes.append(Resident(changes))
            self._version = bitmap.version
        applied, copy = self._copies.get(worker, (0, None))
        if copy is None or applied < len(self._changes):
            copy = self._hold(updated, copy, self._span, self._changes[applied:], worker=worker)
            self._copies[worker] = len(self._changes), copy
        return copy


def updated(copy: Held[Bitmap] | None, span: int, changes: Sequence[Resident[Changes]]) -> Bitmap:
    bitmap = Bitmap(span) if copy is None else copy.get().copy()
    for each in changes:
        bitmap.apply(each.host)
    return bitmap
