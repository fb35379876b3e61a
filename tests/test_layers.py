"""Imports point one way, and every package says what belongs in it."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
# A module may import from its own layer and from later ones. It is in the one that names it best.
LAYERS = [
    "__main__",
    "cli",
    "represent representing reach",
    "solve solving description",
    "polish",
    "methods",
    "result display",
    "siting",
    "neighbours",
    "engine.greedy",
    "engine.passes",
    "engine.store",
    "engine.runs",
    "engine.first_scan",
    "engine.pools",
    "engine.scan",
    "engine.problem",
    "engine.cluster",
    "engine.device",
    "engine.numbering",
    "engine.executors",
    "engine",
    "kernels",
    "readers",
    "readers.guess",
    "readers.formats",
    "readers.layouts",
    "readers.plan",
    "readers.text",
    "readers.sources",
    "readers.tokens",
    "readers.options readers.spellings",
    "sets",
    "common errors hints",
]
DEPTHS = {f"jaxcov.{name}": depth for depth, names in enumerate(LAYERS) for name in names.split()}
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "jaxcov").rglob("*.py")
    if path != ROOT / "jaxcov" / "__init__.py"
}


def depth(module):
    homes = [name for name in DEPTHS if f"{module}.".startswith(f"{name}.")]
    assert homes, f"{module} is in no layer"
    return DEPTHS[max(homes, key=len)]


def imports(module):
    for node in ast.walk(ast.parse(FILES[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                submodule = f"{node.module}.{alias.name}"
                yield submodule if submodule in FILES else node.module


IMPORTS = {module: set(imports(module)) for module in FILES}


def test_imports_point_down():
    upward = [
        (module, used)
        for module in FILES
        for used in IMPORTS[module] & FILES.keys()
        if depth(used) < depth(module)
    ]
    assert not upward
    assert len(list(TopologicalSorter(IMPORTS).static_order())) > len(FILES)


def test_only_the_kernels_import_jax():
    importers = {module for module in FILES if "jax" in IMPORTS[module]}
    assert {module.rpartition(".")[0] for module in importers} == {"jaxcov.kernels"}


def test_nothing_imports_pytorch():
    assert not [used for used in set().union(*IMPORTS.values()) if used.split(".")[0] == "torch"]


@pytest.mark.parametrize("module", [m for m in FILES if FILES[m].name == "__init__.py"])
def test_a_package_says_what_belongs_in_it(module):
    assert ast.get_docstring(ast.parse(FILES[module].read_text("utf-8")))


def test_guesses_return_their_doubts_and_print_none():
    guesses = [FILES[module] for module in FILES if module.startswith("jaxcov.readers.guess")]
    assert guesses
    assert not [path for path in guesses if re.search(r"\bwarn(_of)?\(", path.read_text("utf-8"))]


@pytest.mark.parametrize(
    ("question", "askers"),
    [
        (
            r"_has_client|executor is (not )?self.threads|isinstance\(.*\b(Cluster|Threads)\b",
            "solving.means",
        ),
        (r"\broute\.numbers\b", "solving.starting solving.reporting"),
        (r"import .*\bShard\b|\bmake_shards\b", "engine.store.shard engine.store.store"),
    ],
)
def test_few_modules_ask_what_lies_behind_a_seam(question, askers):
    found = {name for name, path in FILES.items() if re.search(question, path.read_text("utf-8"))}
    assert found == {f"jaxcov.{name}" for name in askers.split()}
