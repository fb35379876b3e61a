"""Reports of code coverage: lcov, and what coverage.py really writes."""

import json
import subprocess
import sys

import pyarrow.parquet as pq
import pytest
from command_line import status_of
from contents import contents, ids_of
from instances import miniature
from text_samples import write

from jaxcov import InputError, InputWarning, describe, max_coverage, min_cover, read_sets

LCOV = "TN:a\nSF:x.c\nDA:1,1\nDA:2,1\nDA:3,0\nend_of_record\n"
LCOV += "TN:b\nSF:x.c\nDA:1,1\nDA:2,0\nend_of_record\n"
PROGRAM = "def sign(x):\n    if x:\n        return 1\n    return 0\n"
MEASURE = """
import coverage
measured = coverage.Coverage(include="m.py")
measured.set_option("run:core", "ctrace")
measured.start()
import m
for context, x in ("one|setup", 1), ("one|run", 1), ("both|run", 1), ("both|teardown", 0):
    measured.switch_context(context)
    m.sign(x)
measured.stop()
measured.save()
measured.json_report(outfile="bare.json")
measured.json_report(outfile="report.json", show_contexts=True)
measured.json_report(outfile="pretty.json", show_contexts=True, pretty_print=True)
for test, values in ("one", [1]), ("both", [1, 0]):
    alone = coverage.Coverage(data_file=None, include="m.py")
    with alone.collect():
        list(map(m.sign, values))
    alone.lcov_report(outfile=f"lcov/{test}.lcov")
"""
RAN = {"one": [2, 3], "both": [2, 3, 4]}


def named(sets):
    return dict(zip(ids_of(sets), contents(sets), strict=True))


def lines(file, tests):
    return named(read_sets({test: [(file, line) for line in own] for test, own in tests.items()}))


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    folder = tmp_path_factory.mktemp("coverage")
    write(folder / "m.py", PROGRAM)
    subprocess.run([sys.executable, "-c", MEASURE], cwd=folder, check=True)
    return folder


@pytest.mark.parametrize("is_small", [False, True])
def test_lcov(tmp_path, is_small):
    idle = "TN:idle\nSF:y.c\nFN:1,f\n" + "DA:9,0,abc\n" * 99 + "end_of_record\n"
    with miniature(is_small):
        sets = read_sets(write(tmp_path / "a.info", LCOV + idle + LCOV))
    assert named(sets) == lines("x.c", {"a": [1, 2], "b": [1], "idle": []})
    assert describe(sets).elements == 2


@pytest.mark.parametrize(
    "damaged", [LCOV[:-14], LCOV.replace("end_of_record\n", "", 1), LCOV + "DA:1,1\n"]
)
def test_a_damaged_tracefile_is_refused(tmp_path, damaged):
    with pytest.raises(InputError, match="record"):
        read_sets(write(tmp_path / "a.info", damaged))


def test_a_tracefile_that_begins_oddly_is_pointed_out(tmp_path):
    with pytest.warns(InputWarning, match="looks like lcov"):
        read_sets(write(tmp_path / "a.info", f"made today\n{LCOV}"))


def test_tracefiles_with_no_names_go_by_their_paths(reports):
    expected = lines("m.py", {f"{test}.lcov": own for test, own in RAN.items()})
    assert named(read_sets(reports / "lcov")) == expected


@pytest.mark.parametrize("name", ["report.json", "pretty.json", "sorted.json"])
@pytest.mark.parametrize("is_small", [False, True])
def test_contexts_are_tests(reports, name, is_small):
    report = json.loads((reports / "report.json").read_text())
    write(reports / "sorted.json", json.dumps(report, sort_keys=True))
    with miniature(is_small):
        assert named(read_sets(reports / name)) == lines("m.py", RAN)


def test_the_answer_leads_back_to_the_lines(reports, tmp_path):
    path = reports / "report.json"
    assert min_cover(path).ids == ["both"]
    result = max_coverage(path, 1, exclude=read_sets(path).positions(["both"]))
    assert result.uncovered(path).to_pylist() == [{"file": "m.py", "line": 4}]
    assert {row["element"]["line"] for row in result.take(path).to_pylist()} == {2, 3}
    flags = f"--rows {tmp_path}/rows.parquet --uncovered {tmp_path}/missed.csv --exclude-id both"
    assert status_of(f"solve {path} -k 1 {flags}") == 0
    assert pq.read_table(tmp_path / "rows.parquet").to_pylist() == result.take(path).to_pylist()
    assert "m.py" in (tmp_path / "missed.csv").read_text()


@pytest.mark.parametrize("name", ["bare.json", ".coverage"])
def test_other_files_name_the_command(reports, name):
    with pytest.raises(InputError, match="coverage json --show-contexts"):
        read_sets(reports / name)


def test_gcovrs_reports_go_by_their_paths_and_one_other_name_for_all_is_pointed_out(tmp_path):
    for name in "GCOVR_report", "unit":
        (tmp_path / name).mkdir()
        for line in 1, 2:
            write(
                tmp_path / name / f"{line}.info", f"TN:{name}\nSF:x.c\nDA:{line},1\nend_of_record\n"
            )
    assert named(read_sets(tmp_path / "GCOVR_report")) == lines(
        "x.c", {"1.info": [1], "2.info": [2]}
    )
    with pytest.warns(InputWarning, match="TN:unit"):
        read_sets(tmp_path / "unit")
    assert len(read_sets(tmp_path / "unit", layout="pairs")) == 1


def test_branches_are_left_out_unless_they_are_asked_for(tmp_path, capsys):
    record = (
        "TN:{}\nSF:x.c\nDA:1,1\nBRDA:1,0,0,{}\nBRDA:1,0,jump to line 3, or on,{}\nend_of_record\n"
    )
    path = write(tmp_path / "a.info", record.format("a", 10, 0) + record.format("b", "-", 1))
    assert "branches are left out without branches=True" in repr(read_sets(path))
    assert min_cover(path).ids == ["a"]
    sets = read_sets(path, branches=True)
    assert (min_cover(sets).ids, describe(sets).elements) == (["a", "b"], 3)
    missed = {"file": "x.c", "line": 1, "branch": "0,jump to line 3, or on"}
    assert max_coverage(sets, 1).uncovered(sets).to_pylist() == [missed]
    assert status_of(f"cover {path} --branches") == 0
    assert capsys.readouterr().out.startswith("2 sets")
    with pytest.raises(ValueError, match="for lcov"):
        read_sets([[1]], branches=True)


def report_with(path, contexts):
    files = {"m.py": {"executed_lines": [1], "contexts": dict(enumerate(contexts, 1))}}
    return write(path, json.dumps({"meta": {"show_contexts": True}, "files": files}))


def test_the_context_of_a_whole_run_is_no_test(tmp_path):
    contexts = [["py311", "py312"], ["py311|t[a|b]|run", "py312|u"], ["py312|u"]]
    sets = read_sets(report_with(tmp_path / "a.json", contexts))
    assert named(sets) == lines("m.py", {"py311|t[a|b]": [2], "py312|u": [2, 3]})
    with pytest.raises(InputError, match=r"which test.*core = ctrace"):
        read_sets(report_with(tmp_path / "a.json", [["py311"], ["py311"]]))


def test_lines_that_each_have_only_one_test_are_pointed_out(tmp_path):
    with pytest.warns(InputWarning, match=r"no line has two tests.*core = ctrace"):
        read_sets(report_with(tmp_path / "a.json", [[""], ["a|setup", "a|run"], ["b|run"]]))


@pytest.mark.parametrize("context", ["check_m.py::it_works|run", "test_m.test_all"])
def test_a_lone_test_that_ran_every_line_is_a_test(tmp_path, context):
    sets = read_sets(report_with(tmp_path / "a.json", [[context], [context]]))
    assert named(sets) == lines("m.py", {context.removesuffix("|run"): [1, 2]})
