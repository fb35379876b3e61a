"""Which 10 files of Python's standard library hold the most distinct identifiers?"""

import re
import sysconfig
from collections import defaultdict
from itertools import count
from pathlib import Path

import pyarrow as pa

import jaxcov

library = Path(sysconfig.get_path("stdlib"))
files = [
    path.relative_to(library)
    for path in sorted(library.rglob("*.py"))
    if not {"site-packages", "dist-packages", "test"} & set(path.relative_to(library).parts)
]
number = defaultdict(count().__next__)
identifiers = [
    [number[word] for word in re.findall(rb"[A-Za-z_]\w+", (library / file).read_bytes())]
    for file in files
]
table = pa.table({"file": [str(file) for file in files], "identifiers": identifiers})

result = jaxcov.max_coverage(jaxcov.read_sets(table, id_column="file"), k=10)

print(f"{len(files):,} files hold {len(number):,} distinct identifiers.")
print(result)
