from pathlib import Path

import pytest

from jaxcov import read_sets
from jaxcov.cli.messages import with_flags


@pytest.mark.parametrize(
    "command", ["solve in.csv -k 1", "describe in.csv", "convert in.csv out.parquet"]
)
def test_one_line_says_how_the_input_was_read(run, command):
    reading = repr(read_sets("in.csv")).removeprefix("<jaxcov.Sets: ").removesuffix(">")
    assert run(command)[2] == f"jaxcov: read {reading}\n"
    assert run(f"{command} --quiet")[2] == ""


def test_a_warning_is_one_plain_line_even_when_quiet(run):
    Path("a.hgr").write_text("3 5\n1 2\n1 4 5\n2 3 4\n")
    status, _, err = run("describe a.hgr --quiet")
    assert (status, err.count("\n")) == (0, 1)
    assert err.startswith("jaxcov: warning: a.hgr")
    assert "--skip-rows 1" in err
    assert run("describe a.hgr --quiet --skip-rows 1 --layout lines")[2] == ""


def test_text_that_is_not_utf8_is_refused_with_the_flag(run):
    Path("old.txt").write_bytes("caf\xe9 tea jam\nmilk\n".encode("cp1252"))
    status, _, err = run("describe old.txt --quiet")
    assert status != 0
    assert "--encoding cp1252" in err
    assert run("describe old.txt --quiet --encoding cp1252")[::2] == (0, "")


@pytest.mark.parametrize(
    ("python", "shell"),
    [
        ("pass ticked= or at_least=.", "pass --ticked or --at-least."),
        ("at_least=1, sheet='My data'", "--at-least 1, --sheet 'My data'"),
        ("ticked=['Yes', 2] (or ticked=True)", "--ticked Yes 2 (or --ticked True)"),
        ("transpose=True; include_self=True", "--transpose; --include-self"),
        ("undirected=False or transpose=False", "--no-undirected or no --transpose"),
        ('layout="pairs", weights="w"', "--layout pairs, --weights w"),
        ('separator="," or separator="|"', "--separator ',' or --separator '|'"),
        (r"delimiter='\t', comment=''", "--delimiter tab, --comment ''"),
        ('comment="--" or columns=[...]', "--comment=-- or --columns"),
        ("skip_rows must be at least 0", "--skip-rows must be at least 0"),
        *[(text, text) for text in ["a/sheet=1: gone", "column=3/a.csv", "the id 'layout=' is"]],
    ],
)
def test_arguments_become_flags(python, shell):
    assert with_flags(python) == shell


def test_a_column_of_weights_is_no_set(run):
    Path("survey.csv").write_text("id,w,a,b\n101,.5,1,0\n102,.5,1,0\n103,3,0,1\n")
    _, out, err = run(
        "solve survey.csv --layout matrix --id-column id --weights w -k 1 --format csv"
    )
    assert out.splitlines()[1] == "1,b,3.0,3.0"
    assert err.startswith("jaxcov: read 2 sets")
