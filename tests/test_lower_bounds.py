import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def test_the_oldest_libraries_tested_are_the_oldest_allowed():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    allowed = project["dependencies"] + project["optional-dependencies"]["test"]
    for pin in (ROOT / ".ci" / "oldest.txt").read_text("utf-8").splitlines()[1:]:
        bound = pin.replace("==", ">=").removesuffix(".*")
        assert bound in allowed or bound.removesuffix(".0") in allowed
