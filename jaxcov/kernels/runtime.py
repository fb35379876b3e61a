"""The devices on which the kernels run, and their JAX settings, whatever the caller's are."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, TypeAlias

import jax

from jaxcov.common.forks import check_not_forked

Device: TypeAlias = Any  # jax.Device, which type checkers cannot see into


@contextmanager
def device_context() -> Iterator[None]:
    """Enable 64-bit types for a use of a device, after a check that JAX has not been forked.

    The setting holds for this thread, so a generator that yields inside it leaks it to its caller.
    """
    check_not_forked()
    # Outside this scope JAX would silently cut the keys to 32 bits.
    with jax.enable_x64(True):
        yield


@contextmanager
def eager_context() -> Iterator[None]:
    """Set aside the caller's mesh, and any function that is being traced in this thread."""
    with jax.core.eval_context():
        has_mesh = not jax.sharding.get_abstract_mesh().empty
        with _no_mesh() if has_mesh else nullcontext():
            yield


def _no_mesh() -> jax.set_mesh:
    """Unset the mesh. A batch goes to one device, which a mesh of several does not allow."""
    try:
        return jax.set_mesh(None)
    except ValueError:
        raise RuntimeError(
            "jaxcov cannot run inside jax.shard_map, or under a mesh with a named axis in use; "
            "call it outside, and pass the result in"
        ) from None


def choose_devices(device: object) -> list[Device]:
    """Return the distinct JAX devices that the caller's `device` argument names.

    Call it in the caller's thread, since JAX keeps a default device for each thread.
    """
    if not isinstance(device, list | tuple):
        return [_choose_device(device)]
    if not device:
        raise ValueError("device is an empty list; leave it out for JAX's default")
    return list(dict.fromkeys(map(_choose_device, device)))


def _choose_device(device: object) -> Device:
    if device is None:
        device = jax.default_device.value or jax.default_backend()
    if isinstance(device, str):
        try:
            return jax.local_devices(backend=device)[0]
        except RuntimeError as error:
            raise ValueError(f"device {device!r} is not available: {error}") from None
    if not isinstance(device, jax.Device):
        raise TypeError(
            f"device must be a jax.Device, a name such as 'gpu' or a list of them, not {device!r}"
        )
    return device
