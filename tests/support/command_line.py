"""Running the command line in the test's own process, or in a child."""

import shlex
import subprocess
import sys

from jaxcov.cli.main import main


def status_of(command):
    try:
        return main(shlex.split(command))
    except SystemExit as exit:
        return exit.code


def run_after(preamble, command, **options):
    """Run the program in a child process, which has first run `preamble`."""
    code = f"{preamble}\nimport runpy\nrunpy.run_module('jaxcov', run_name='__main__')"
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
    return subprocess.run([sys.executable, "-c", code, *command.split()], text=True, **options)
