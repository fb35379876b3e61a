"""The check that a worker runs the same code as the driver, which a version number cannot show."""

import hashlib
import importlib
from collections.abc import Callable
from functools import cache
from pathlib import Path

import jaxcov


@cache
def source_digest() -> str:
    """Return a hash of jaxcov's source files, whatever their folder and line endings."""
    root, digest = Path(jaxcov.__file__).parent, hashlib.sha256()
    for name in sorted(path.relative_to(root).as_posix() for path in root.rglob("*.py")):
        digest.update(repr((name, (root / name).read_text("utf-8"))).encode())
    return digest.hexdigest()[:12]


def code_probe() -> Callable[[], str]:
    """Return a function that describes the jaxcov of whichever process calls it.

    That function is nested, so Dask pickles it by value, and it runs with any jaxcov or none.
    """

    def installed() -> str:
        try:
            import jaxcov
        except ImportError:
            return "no jaxcov"
        try:
            module = importlib.import_module("jaxcov.engine.cluster.installed")
        except ImportError:
            return f"jaxcov {jaxcov.__version__}"
        return f"jaxcov {jaxcov.__version__} (source {module.source_digest()})"

    return installed


def check_code(worker: str, its_code: str, drivers_code: str) -> None:
    """Raise `ValueError` if `code_probe` found other code on a worker than on the driver."""
    if its_code != drivers_code:
        raise ValueError(
            f"the worker at {worker} has {its_code}, but this process has {drivers_code}; "
            "install the very same jaxcov on every worker, and restart them"
        )
