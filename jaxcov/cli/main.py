"""The entry point: run a command, and turn a user's mistake into one line."""

import os
import re
import signal
import sys
import warnings
from collections.abc import Sequence

from jaxcov.cli.parser import make_parser

_ARGUMENT = re.compile(
    r"\b(layout|id_column|columns?|separator|delimiter|header|comment|encoding|skip_rows)="
    r"""(?:(True|False)|["']([^"']*)["'])?"""
)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = make_parser().parse_args(argv)
    from jaxcov.cli import commands

    # As an exception, a request to stop removes temporary and half-written files on its way out.
    previous = signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
            getattr(commands, arguments.command)(arguments)
            sys.stdout.flush()
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # Python would otherwise complain again as it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        _say(str(error) or type(error).__name__)
        return 1
    finally:
        signal.signal(signal.SIGTERM, previous)
    return 0


def _say(message: str) -> None:
    print("jaxcov:", _ARGUMENT.sub(_as_flag, " ".join(message.splitlines())), file=sys.stderr)


def _as_flag(argument: re.Match[str]) -> str:
    name, truth, value = argument.groups()
    flag = ("--no-" if truth == "False" else "--") + name.replace("_", "-")
    return f"{flag} {value}" if value else flag
