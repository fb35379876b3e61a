import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
TEST_TOOLS = {"hypothesis", "pytest", "pytest-xdist"}


def versions(requirements):
    """The version in each requirement that has one, by name, without any zeros at its end."""
    found = filter(None, (re.match(r"([\w.-]+)[>=]=([\d.*]+)", each) for each in requirements))
    return {each[1]: re.sub(r"(\.[0*])+$", "", each[2]) for each in found}


def test_the_oldest_libraries_tested_are_the_oldest_allowed():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = [
        project["optional-dependencies"][x]
        for x in ("dask", "exact", "geo", "plot", "xlsx", "zstd", "test")
    ]
    allowed = versions(x for some in [project["dependencies"], *extras] for x in some)
    pinned = versions((ROOT / ".ci" / "oldest.txt").read_text("utf-8").splitlines())
    assert pinned == {name: allowed[name] for name in allowed.keys() - TEST_TOOLS}
