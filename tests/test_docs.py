"""Every example in the README, the docs and examples/ runs."""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import jaxcov

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def skip_if_it_needs_a_missing_model(path):
    if "hf_hub_download" in path.read_text("utf-8"):
        for module in "onnxruntime", "tokenizers":
            pytest.importorskip(module, reason="needs the extra test-embedding")


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.stem == "embeddings"))
        for page in PAGES
        if blocks(page, "pycon")
    ],
)
def test_python_sessions(page, tmp_path, monkeypatch):
    skip_if_it_needs_a_missing_model(page)
    monkeypatch.chdir(tmp_path)
    text = "\n".join(blocks(page, "pycon"))
    session = doctest.DocTestParser().get_doctest(text, {}, page.name, str(page), 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(session)
    assert outcome.attempted
    assert not outcome.failed


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "console")], ids=lambda p: p.name)
def test_shell_sessions(page, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    for step in re.split(r"^\$ ", "".join(blocks(page, "console")), flags=re.M)[1:]:
        command, shown = step.split("\n", 1)
        printed = subprocess.check_output(command, shell=True, text=True, cwd=tmp_path)
        assert doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS), printed


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere_and_no_code_goes_untested(page):
    assert not blocks(page, "python"), "write Python examples as pycon blocks, which are run"
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists()


@pytest.mark.slow
@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.name)
def test_example_scripts(script, tmp_path):
    skip_if_it_needs_a_missing_model(script)
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "Result:" in done.stdout


def test_ci_runs_the_test_command_of_the_readme():
    (command,) = [block.strip() for block in blocks(PAGES[0], "sh") if "pytest" in block]
    assert command in (ROOT / ".ci" / "run").read_text()


def test_the_reference_has_every_public_name():
    page = (ROOT / "docs" / "reference.md").read_text("utf-8")
    members = [*vars(jaxcov.Result), *jaxcov.Result.__annotations__, *vars(jaxcov.Sets)]
    names = [*jaxcov.__all__, *(name for name in members if not name.startswith("_"))]
    assert not [name for name in names if not re.search(rf"`{name}\b", page)]
