"""The table of features can be made, and each of its rows says something that can be run."""

import subprocess
import sys

import pytest

from benchmarks.features import features
from benchmarks.measure import ROOT
from jaxcov.cli.parser import make_parser


def table(*flags):
    command = [sys.executable, "-m", "benchmarks.features", "--sizes", "small", *flags]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    rows = [line.split("|")[1:-1] for line in done.stdout.splitlines() if line.startswith("|")]
    return [[cell.strip() for cell in row] for row in rows[2:]]


def test_every_program_and_command_parses():
    for row in features():
        assert row.program or row.command
        if row.program:
            compile(row.program[-1], row.name, "exec")
        if row.command:
            make_parser().parse_args(row.command[2:])


def test_a_chosen_row_comes_with_its_plain_call():
    plain, chosen = table("--only", "convert")
    assert (plain[:2], plain[-1]) == (["baskets", "100 sets"], "1.0")
    assert chosen[1:3] == ["`convert` CSV", ""]


@pytest.mark.slow
def test_every_row_runs():
    assert [row[1] for row in table()] == [row.name for row in features()]
