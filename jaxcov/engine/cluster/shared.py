"""Large state that many tasks read, which goes to the workers once, or a change at a time."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from jaxcov.common.tuning import TUNING
from jaxcov.engine.cluster.held import Held
from jaxcov.engine.cluster.messages import pack, size_of, unpack
from jaxcov.engine.device.bitmap import Bitmap, Changes
from jaxcov.engine.device.windows import Resident

T = TypeVar("T")


class SharedState:
    """The workers' copies of `Resident`s and `Bitmap`s, which last as long as the originals.

    Args:
        hold: `Workers.hold`, which starts the tasks that make the copies.
    """

    def __init__(self, hold: Callable[..., Held[Any]]) -> None:
        self._hold = hold
        self._uploads = WeakKeyDictionary[Resident[Any], Held[Any]]()
        self._replicas = WeakKeyDictionary[Bitmap, _Replicas]()

    def copy_of(self, value: Resident[Any] | Bitmap, near: Sequence[str]) -> Held[Any] | None:
        """Return a value's copy on the workers, or None if it is small enough for each task.

        Args:
            near: The workers that have the task's other inputs. A bitmap goes to the first.
        """
        if isinstance(value, Bitmap):
            if value.nbytes < TUNING.shared_state_bytes:
                return None
            if value not in self._replicas:
                self._replicas[value] = _Replicas(value.span, self._hold)
            return self._replicas[value].copy_on(next(iter(near), None), value)
        if value not in self._uploads:
            if size_of(value) < TUNING.shared_state_bytes:
                return None
            self._uploads[value] = self.upload(value)
        return self._uploads[value]

    def upload(self, value: T) -> Held[T]:
        """Send a value to the workers in pieces, and start the task that joins them."""
        # A task can be run again, but what `scatter` sends is lost when its workers die.
        message = pack(value)
        starts = range(0, len(message), TUNING.upload_bytes)
        *first, last = (message[start : start + TUNING.upload_bytes] for start in starts)
        return self._hold(shared_state, [self._hold(bytes, piece) for piece in first], last)


def shared_state(pieces: Sequence[Held[bytes]], last: bytes) -> Any:
    """Unpack an uploaded value on a worker. Later tasks share it, and its copy on the device."""
    return unpack(b"".join([*(piece.get() for piece in pieces), last]))


class _Replicas:
    """The workers' copies of one bitmap, each made from that worker's last copy and the changes."""

    def __init__(self, span: int, hold: Callable[..., Held[Bitmap]]) -> None:
        self._span, self._hold = span, hold
        self._sent, self._version = Bitmap(span), 0
        self._changes: list[Resident[Changes]] = []
        # For each worker: how many of the changes its copy has, and that copy.
        self._copies: dict[str | None, tuple[int, Held[Bitmap] | None]] = {}

    def copy_on(self, worker: str | None, bitmap: Bitmap) -> Held[Bitmap]:
        """Return an up-to-date copy of the bitmap, on `worker` if that is still there."""
        if bitmap.version != self._version:
            changes = bitmap.changes_from(self._sent)
            self._sent.apply(changes)
            self._changes.append(Resident(changes))
            self._version = bitmap.version
        applied, copy = self._copies.get(worker, (0, None))
        if copy is None or applied < len(self._changes):
            copy = self._hold(
                update_bitmap, copy, self._span, self._changes[applied:], worker=worker
            )
            self._copies[worker] = len(self._changes), copy
        return copy


def update_bitmap(
    copy: Held[Bitmap] | None, span: int, changes: Sequence[Resident[Changes]]
) -> Bitmap:
    """Return a new bitmap: `copy`, or an empty one, with `changes` applied. It runs on a worker."""
    bitmap = Bitmap(span) if copy is None else deepcopy(copy.get())
    for each in changes:
        bitmap.apply(each.host)
    return bitmap
