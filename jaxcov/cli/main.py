"""The entry point, which runs a command and reports a user's mistake on one line."""

import sys
from collections.abc import Sequence

from jaxcov.cli.stopping import ExitOnSignal

# By the shell's convention, these are 128 plus the numbers of SIGINT and SIGPIPE.
_INTERRUPTED_STATUS, _BROKEN_PIPE_STATUS = 130, 141


class _WithoutPandas:
    """An import hook that hides pandas, for a process that runs one command and no cluster.

    pyarrow would import it only to ask if a value is of pandas, which doubles a small call's time.
    """

    def find_spec(self, name: str, path: object, target: object = None) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("the command line does not use pandas", name=name)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status.

    With `argv=None` it reads `sys.argv`, and takes it that the process will exit afterwards.
    """
    with ExitOnSignal(until_exit=argv is None):
        try:
            return _run(argv)
        except KeyboardInterrupt:
            return _INTERRUPTED_STATUS


def _run(argv: Sequence[str] | None) -> int:
    # These imports wait until Ctrl-C is being watched for, and the slow one until after --help.
    from jaxcov.cli.parser import make_parser

    arguments = make_parser().parse_args(argv)
    if argv is None and getattr(arguments, "scheduler", None) is None:
        sys.meta_path.insert(0, _WithoutPandas())
    from jaxcov.cli import commands, messages

    try:
        with messages.one_line_warnings():
            summary = getattr(commands, arguments.command)(arguments)
    except BrokenPipeError:
        return _BROKEN_PIPE_STATUS
    except (ValueError, TypeError, OSError, ImportError, MemoryError, Warning) as error:
        messages.report_error(error)
        return 1
    # This comes last, so that a mistake is the only line there is.
    if not arguments.quiet:
        messages.report(f"read {summary}")
    return 0
