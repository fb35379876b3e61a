"""What the user docs of a release show keeps working, unless the changelog says otherwise."""

import dataclasses
import inspect
import json
import subprocess
import sys

import pytest

import jaxcov
from jaxcov.cli.main import main
from jaxcov.cli.parser import make_parser

NAMES = (
    "Description EdgeSketch Exact Gops Greedy Guarantee InputError InputWarning Mach Method "
    "OnePass PPass Result Sets Sieve Stats Swap coverage describe max_coverage min_cover read_sets"
)
SIGNATURES = {
    "max_coverage": (
        "data, k=None, *, method=None, seed=0, memory_limit='256MiB', progress=None, device=None, "
        "weights=None, costs=None, budget=None, target=None, multicover=1, include=(), exclude=(), "
        "covered=(), improve=None, certify=False, client=None, groups=None, per_group=1"
    ),
    "min_cover": (
        "data, *, costs=None, target=1.0, k=None, method=None, seed=0, memory_limit='256MiB', "
        "progress=None, device=None, weights=None, multicover=1, include=(), exclude=(), "
        "covered=(), improve=None, certify=False, client=None, groups=None, per_group=1"
    ),
    "Exact": "seconds=60, alternatives=0",
    "Result.explain": "self, data",
    "Result.uncovered": "self, data",
    "read_sets": (
        "source, *, layout=None, column=None, id_column=None, columns=None, separator=None, "
        "delimiter=None, header=None, comment=None, encoding=None, skip_rows=None, "
        "filesystem=None, transpose=False, undirected=None, include_self=False, ticked=None, "
        "at_least=None, sheet=None, ngrams=None, tokens='words', lowercase=True, quote=None, "
        "at_most=None, value_column=None"
    ),
    # The changelog says why `metric` is no longer "euclidean" by default.
    "within": (
        "sites, radius, points=None, *, metric=None, column=None, columns=None, id_column=None, "
        "point_columns=None, point_id_column=None, memory_limit='256MiB', progress=None, "
        "device=None, header=None, delimiter=None, quote=None, comment=None, encoding=None, "
        "skip_rows=None, sheet=None, filesystem=None"
    ),
    "coverage": "data, indices, *, memory_limit='256MiB'",
    "describe": "data, *, memory_limit='256MiB'",
    "Mach": (
        "epsilon=0.25, independence='pairwise', c=1.0, subsample=True, choose='threshold', "
        "field='wrap64', restarts=1, refine=True, universe_size=None"
    ),
    "Greedy": "",
    "Sieve": "epsilon=0.25, max_set_size=None",
    "Swap": "",
    "Gops": "beta=1.1",
    "PPass": "epsilon=0.25, passes=2",
    "OnePass": "epsilon=0.25, independence='pairwise'",
    "EdgeSketch": "epsilon=0.25, max_edges=None",
    "Sets.positions": "self, ids",
    "Sets.close": "self",
    "Result.to_arrow": "self",
    "Result.take": "self, data",
    "Result.plot": "self, ax=None",
}
RESULT = (
    "indices ids gains coverage count cost upper_bound guarantee stop_reason stats lower_bound "
    "alternatives"
)
GUARANTEE = "ratio failure_probability"
DESCRIPTION = (
    "sets elements entries max_size median_size mean_size max_frequency median_frequency "
    "mean_frequency hapax_legomena estimated"
)

# Each flag with a value that it takes, and what the parser makes of that.
READING_FLAGS = {
    "--layout pairs": "pairs",
    "--column a": "a",
    "--id-column a": "a",
    "--columns a b": ["a", "b"],
    "--separator tab": "\t",
    "--delimiter ;": ";",
    "--header": True,
    "--no-header": False,
    "--comment %": "%",
    "--encoding cp1252": "cp1252",
    "--skip-rows 2": 2,
    "--sheet data": "data",
    "--ticked Yes 1": ["Yes", "1"],
    "--at-least 2.5": 2.5,
    "--transpose": True,
    "--undirected": True,
    "--no-undirected": False,
    "--include-self": True,
    "--quiet": True,
    "--ngrams 3": 3,
    "--ngrams 1,3": [1, 3],
    "--lowercase": True,
    "--tokens chars": "chars",
    "--no-lowercase": False,
    "--layout files": "files",
    "--quote '": "'",
    "--at-most 2.5": 2.5,
    "--value-column a": "a",
}
SOLVING_FLAGS = {
    "-k 3": 3,
    **{
        f"--method {name}": name.lower()
        for name in ("mach", "Greedy", "sieve", "swap", "gops", "ppass", "onepass", "edgesketch")
    },
    "--epsilon 0.5": 0.5,
    "--setting c=2 --setting refine=false": ["c=2", "refine=false"],
    "--seed 7": 7,
    "--device cpu": "cpu",
    "--scheduler somewhere": "somewhere",
    "--progress": True,
    "--no-progress": False,
    **{f"--format {name}": name for name in ("table", "json", "csv", "parquet")},
    "-o out.csv": "out.csv",
    "--output out.csv": "out.csv",
    "--weights w.csv": "w.csv",
    "--costs time": "time",
    "--target 0.5": 0.5,
    "--multicover 2": 2,
    "--include 1,2 --include 3": [1, 2, 3],
    "--exclude 1,2": [1, 2],
    "--include-id a --include-id b": ["a", "b"],
    "--exclude-id a": ["a"],
    "--covered done.txt": "done.txt",
    "--improve 9": 9,
    "--certify": True,
    "--memory-limit 1GiB": "1GiB",
    "--method exact": "exact",
    "--seconds 2.5": 2.5,
    "--alternatives 3": 3,
    "--groups kind": "kind",
    "--per-group 2": [(None, 2)],
    "--per-group a=1 --per-group b=2": [("a", 1), ("b", 2)],
    "--rows rows.parquet": "rows.parquet",
    "--explain why.csv": "why.csv",
    "--uncovered missed.csv": "missed.csv",
    "--weights frequency": "frequency",
    "--weights-from target/": "target/",
    "--covered-from chosen/": "chosen/",
}
FLAGS = {
    "solve in.dat": READING_FLAGS | SOLVING_FLAGS | {"--budget 2.5": 2.5},
    "cover in.dat": READING_FLAGS | SOLVING_FLAGS,
    "describe in.dat": READING_FLAGS | {"--format json": "json", "--memory-limit 1GiB": "1GiB"},
    "convert in.dat out.parquet": READING_FLAGS | {"--force": True},
}


def parameters(function):
    return [(p.name, p.kind, p.default) for p in inspect.signature(function).parameters.values()]


@pytest.mark.parametrize("name", SIGNATURES)
def test_arguments_keep_their_names_order_and_defaults(name):
    assert name.split(".")[0] in jaxcov.__all__
    released = parameters(eval(f"lambda {SIGNATURES[name]}: None"))
    present = parameters(eval(f"jaxcov.{name}"))
    assert [each for each in present if each in released] == released
    for position, (name, kind, default) in enumerate(present):
        if (name, kind, default) not in released:
            assert default is not inspect.Parameter.empty
            assert kind is inspect.Parameter.KEYWORD_ONLY or position >= len(released)


@pytest.mark.parametrize("name", NAMES.split())
def test_names_stay_public(name):
    assert name in jaxcov.__all__
    assert callable(getattr(jaxcov, name))


def test_errors_and_sets_keep_their_manners():
    assert issubclass(jaxcov.InputError, ValueError)
    assert issubclass(jaxcov.InputWarning, UserWarning)
    with jaxcov.read_sets([[1], []]) as sets:
        assert isinstance(sets, jaxcov.Sets)
        assert len(sets) == 2


def test_results_keep_their_fields():
    method = jaxcov.Mach(subsample=False, refine=False)
    result = jaxcov.max_coverage({"a": [1, 2], "b": [3]}, 1, method=method)
    assert result.to_arrow().column_names == ["index", "id", "gain", "coverage"]
    assert result.explain({"a": [1, 2], "b": [3]}).column_names[4:] == ["size", "unique"]
    for value, released in [
        (result, RESULT),
        (result.guarantee, GUARANTEE),
        (jaxcov.describe([[1]]), DESCRIPTION),
    ]:
        present = [field.name for field in dataclasses.fields(value)]
        assert set(present) >= set(released.split())


@pytest.mark.parametrize("command", FLAGS)
def test_flags_keep_their_meaning(command):
    parse = make_parser().parse_args
    for flags, value in FLAGS[command].items():
        name = flags.split()[0].lstrip("-").removeprefix("no-").replace("-", "_")
        parsed = vars(parse(f"{command} {flags}".split()))
        assert parsed["output" if name == "o" else name] == value, flags


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.dat").write_text("1 2 3\n3 4\n5\n")
    return tmp_path


def test_json_keeps_its_keys(folder, capsys):
    main(
        [
            "solve",
            "in.dat",
            "-k",
            "1",
            "--format",
            "json",
            "--setting",
            "subsample=false",
            "--setting",
            "refine=false",
        ]
    )
    answer = json.loads(capsys.readouterr().out)
    main(["describe", "in.dat", "--format", "json"])
    for found, released in [
        (answer, RESULT),
        (answer["guarantee"], GUARANTEE),
        (json.loads(capsys.readouterr().out), DESCRIPTION),
    ]:
        assert found.keys() >= set(released.split())


@pytest.mark.parametrize(
    ("command", "status"),
    [
        ("--version", 0),
        ("describe in.dat", 0),
        ("describe absent.dat", 1),
        ("solve in.dat -k 0", 1),
        ("solve in.dat --no-such-flag", 2),
    ],
)
def test_exit_codes(folder, command, status):
    done = subprocess.run([sys.executable, "-m", "jaxcov", *command.split()], capture_output=True)
    assert done.returncode == status


@pytest.mark.parametrize(
    ("stop", "status"),
    [
        ("raise KeyboardInterrupt", 130),
        ("raise BrokenPipeError", 141),
        ("os.kill(os.getpid(), signal.SIGTERM); time.sleep(60)", 143),
    ],
)
def test_exit_codes_after_a_stop(folder, stop, status):
    program = f"""
import os, signal, sys, time, jaxcov
from jaxcov.cli.main import main
def describe(*_, **__): {stop}
jaxcov.describe = describe
sys.exit(main(["describe", "in.dat"]))
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == status
