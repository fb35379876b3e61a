"""The JAX settings under which the kernels run, whatever the caller's are."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import jax

from jaxcov.common.forks import check_not_forked


@contextmanager
def device_context() -> Iterator[None]:
    """Surrounds a use of a device. It holds for one thread, so never yield inside it."""
    check_not_forked()
    # Outside this scope JAX would silently cut the keys to 32 bits.
    with jax.enable_x64(True):
        yield


@contextmanager
def eager_context() -> Iterator[None]:
    """Sets aside the caller's mesh, and any function that is being traced in this thread."""
    with jax.core.eval_context():
        has_mesh = not jax.sharding.get_abstract_mesh().empty
        with _no_mesh() if has_mesh else nullcontext():
            yield


def _no_mesh() -> jax.set_mesh:
    """A batch goes to one device, which JAX does not allow under a mesh of several."""
    try:
        return jax.set_mesh(None)
    except ValueError:
        raise RuntimeError(
            "jaxcov cannot run inside jax.shard_map, or under a mesh with a named axis in use; "
            "call it outside, and pass the result in"
        ) from None
