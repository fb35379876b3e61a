"""The devices on which the kernels run, and their JAX settings, whatever the caller's are.

JAX is imported only where it is needed. A caller who has not imported it has no settings either.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, TypeAlias

from jaxcov.common.forks import check_not_forked

Device: TypeAlias = Any
"""A `jax.Device`; or None for JAX's default, in a process that had not yet imported JAX."""

DeviceArray: TypeAlias = Any
"""A `jax.Array`."""


def is_started() -> bool:
    """Return whether JAX has been imported, which with a first compilation takes a second."""
    return "jax" in sys.modules


def choose_devices(device: object) -> list[Device]:
    """Return the distinct devices that the caller's `device` argument names.

    Call it in the caller's thread, since JAX keeps a default device for each thread.
    """
    if device is None and not is_started():
        return [None]
    if not isinstance(device, list | tuple):
        return [_jax_device(device)]
    if not device:
        raise ValueError("device is an empty list; leave it out for JAX's default")
    return list(dict.fromkeys(map(_jax_device, device)))


def _jax_device(device: object) -> Device:
    import jax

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


def put(arrays: Any, device: Device) -> Any:
    """Return a device's copy of an array, or of a pytree of arrays."""
    import jax

    return jax.device_put(arrays, _jax_device(device))


def get(arrays: Any) -> Any:
    """Return the host's copy of a device's array, or of a pytree of them."""
    import jax

    return jax.device_get(arrays)


def is_accelerator(device: Device) -> bool:
    return bool(_jax_device(device).platform != "cpu")


@contextmanager
def default_device(device: Device | str) -> Iterator[None]:
    """Make a device, or one of some platform, the default in this thread."""
    import jax

    with jax.default_device(_jax_device(device)):
        yield


@contextmanager
def device_context() -> Iterator[None]:
    """Enable 64-bit types for a use of a device, after a check that JAX has not been forked.

    The setting holds for this thread, so a generator that yields inside it leaks it to its caller.
    """
    import jax

    check_not_forked()
    # Outside this scope JAX would silently cut the keys to 32 bits.
    with jax.enable_x64(True):
        yield


@contextmanager
def eager_context() -> Iterator[None]:
    """Set aside the caller's mesh, and any function that is being traced in this thread."""
    if not is_started():
        yield
        return
    import jax

    with jax.core.eval_context():
        has_mesh = not jax.sharding.get_abstract_mesh().empty
        try:
            # A batch goes to one device, which a mesh of several does not allow.
            no_mesh = jax.set_mesh(None) if has_mesh else nullcontext()
        except ValueError:
            raise RuntimeError(
                "jaxcov cannot run inside jax.shard_map, or under a mesh with a named axis in use; "
                "call it outside, and pass the result in"
            ) from None
        with no_mesh:
            yield
