import io
import tarfile

import pyarrow.parquet as pq
from contents import contents

from benchmarks.corpora import build
from jaxcov import read_sets

FILES = {
    "top/a.c": '#include "b.h"\nint main(void) { return main(); }\n',
    "top/b.h": "#include <c.h>\nextern int total;\n",
    "top/include/c.h": "typedef int size;\n",
    "top/Documentation/x.rst": "aaaa aaaa aaaa aaaa aaaa aaaa aaaa\nshort\n",
}


def test_every_corpus_comes_from_a_tarball(tmp_path):
    with tarfile.open(tmp_path / "source.tar.gz", "w:gz") as archive:
        for name, text in FILES.items():
            member = tarfile.TarInfo(name)
            member.size = len(text)
            archive.addfile(member, io.BytesIO(text.encode()))
    folder = tmp_path / "corpora"
    build(tmp_path / "source.tar.gz", folder, sites=5)

    tables = {path.stem: pq.read_table(path).to_pydict() for path in folder.glob("*.parquet")}
    assert tables["words"]["elements"][0] == ["include", "int", "main", "void", "return"]
    assert tables["postings"]["elements"][:2] == [[0, 1], [0, 1, 2]]
    assert tables["includes"]["elements"] == [[1, 2]]
    assert list(map(len, tables["sentences"]["elements"])) == [5]
    assert tables["text"]["text"] == list(FILES.values())
    assert tables["paragraphs"]["text"] == [t for t in FILES.values() if len(t) >= 40]
    for name in "docs", "shingles", "postings", "windows", "disks":
        text = read_sets(folder / f"{name}.dat", layout="lines")
        assert contents(text) == list(map(set, tables[name]["elements"]))
