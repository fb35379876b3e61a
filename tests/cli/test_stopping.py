"""Each child sends itself Ctrl-C at a moment when an exception would be lost."""

import os
import signal
from pathlib import Path

import pytest
from command_line import run_after

HEED = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
IN_AN_IMPORT = """
import sys
class Finder:
    def find_spec(name, *_):
        if name == "{}":
            try:
                signal.raise_signal(signal.SIGINT)
            except BaseException:
                pass
sys.meta_path.insert(0, Finder)
"""
IN_THE_COLLECTOR_WITH_BOTH_TEMPORARY_FILES = """
import gc, os
gc.callbacks.append(lambda *_: len(os.listdir()) == 3 and signal.raise_signal(signal.SIGINT))
"""
AT_EXIT = """
import atexit, jaxcov
def describe(*_, **__):
    atexit.register(signal.raise_signal, signal.SIGINT)
jaxcov.describe = describe
"""


@pytest.mark.parametrize(
    ("moment", "command"),
    [
        (IN_AN_IMPORT.format("argparse"), "solve in.csv -k 1"),
        (IN_AN_IMPORT.format("jaxlib"), "solve in.csv -k 1 --method edgesketch -o out.csv"),
        (IN_THE_COLLECTOR_WITH_BOTH_TEMPORARY_FILES, "solve - -k 1 -o out.csv"),
        (AT_EXIT, "describe in.csv --quiet"),
    ],
    ids=["first import", "import of JAX", "collector", "exit"],
)
def test_ctrl_c_is_never_lost_and_leaves_nothing(run, monkeypatch, tmp_path, moment, command):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    done = run_after(HEED + moment, command, input=Path("in.csv").read_text())
    assert (done.returncode, done.stderr, os.listdir()) == (130, "", ["in.csv"])


def test_a_caller_gets_its_handlers_back(run):
    before = signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)
    run("describe in.csv")
    assert (signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)) == before
