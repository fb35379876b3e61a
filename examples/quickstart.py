"""Which 10 files of Python's standard library hold the most distinct word trigrams?"""

import sysconfig
from pathlib import Path

import jaxcov

library = Path(sysconfig.get_path("stdlib"))
texts = {path.name: path.read_text("utf-8", "replace") for path in sorted(library.glob("*.py"))}

with jaxcov.read_sets(texts, ngrams=3) as files:
    print(files)
    print(jaxcov.max_coverage(files, k=10))
