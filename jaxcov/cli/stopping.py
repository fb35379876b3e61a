"""Handling Ctrl-C and the other signals that ask the process to stop.

The handler ends the process at once. An exception would not do: one that is raised in a callback
of the garbage collector is dropped, and one that is raised in an import may become any other.
"""

import atexit
import os
import signal
import sys

_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


class ExitOnSignal:
    """A context in which SIGINT, SIGTERM or SIGHUP removes temporary files and ends the process.

    Args:
        until_exit: Whether to leave the handlers in place afterwards, as the process will exit.
    """

    def __init__(self, until_exit: bool) -> None:
        self._until_exit = until_exit

    def __enter__(self) -> None:
        # A signal that the parent process set to be ignored, as nohup does, stays ignored.
        heeded = [each for each in _SIGNALS if signal.getsignal(each) not in (signal.SIG_IGN, None)]
        self._previous = {number: signal.signal(number, _stop) for number in heeded}
        if self._until_exit:
            # This runs after the libraries' own handlers, when nothing is left to stop.
            atexit.register(signal.signal, signal.SIGINT, signal.SIG_IGN)

    def __exit__(self, *exception: object) -> None:
        if not self._until_exit:
            for number, handler in self._previous.items():
                signal.signal(number, handler)


def _stop(number: int, frame: object) -> None:
    try:
        # Importing is unsafe in a handler. If the module is not loaded, it has nothing to remove.
        sys.modules["jaxcov.sets.scratch"].remove_all()
    finally:
        os._exit(128 + number)
