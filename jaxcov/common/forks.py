"""Noticing that a fork has left this process with JAX's state but none of its threads."""

import os
import sys
from contextlib import suppress


def _has_jax_started() -> bool:
    # JAX has no public way to ask this that would not start it.
    return bool(getattr(sys.modules.get("jax._src.xla_bridge"), "_backends", None))


def _was_forked_before_import() -> bool:
    """Say whether this process lost JAX's threads in a fork before jaxcov was imported.

    A live backend has threads that Python does not know of, so the system counts more than Python.
    """
    if _has_jax_started():
        with suppress(OSError):
            return len(os.listdir("/proc/self/task")) <= len(sys._current_frames())
    return False


_is_jax_lost = _was_forked_before_import()


def _note_fork() -> None:
    global _is_jax_lost
    _is_jax_lost = _has_jax_started()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def check_not_forked() -> None:
    """Raise an error where a call of JAX would hang, because a fork has lost its threads."""
    if _is_jax_lost:
        raise RuntimeError(
            "this process was forked after JAX had started, so JAX would hang in it; start "
            'processes with multiprocessing.get_context("spawn"), or use threads'
        )
