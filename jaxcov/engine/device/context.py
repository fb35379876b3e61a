"""The JAX settings under which the kernels run, whatever the caller's are."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import jax

from jaxcov.common.forks import check_not_forked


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
