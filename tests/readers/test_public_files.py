"""Real files, each read by one call."""

import re

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import reference
from contents import contents, ids_of, keyed
from public_data import DATA, KNOWN, needs_data, plain_lists

from jaxcov import InputError, describe, max_coverage, read_sets

pytestmark = needs_data


@pytest.mark.parametrize(
    "name",
    [
        *("lines/chess.dat", "lines/retail.dat.gz", "lines/KOSARAK.txt"),
        *(
            "lines/com-friendster.top5000.cmty.txt",
            "graphs/email-Enron.txt.gz",
            "graphs/Wiki-Vote.txt",
        ),
    ],
)
def test_numeric_files_need_no_argument(name):
    assert contents(read_sets(DATA / name), load=2**20) == reference.as_sets(plain_lists(name))


@pytest.mark.parametrize("name", KNOWN)
def test_known_answers(name):
    options, m, n, greedy = KNOWN[name]
    with read_sets(DATA / name, **options) as sets:
        description = describe(sets)
        assert (description.sets, description.elements) == (m, n)
        for k, coverage in greedy.items():
            assert max_coverage(sets, k).coverage >= 0.995 * coverage


def test_the_truncated_gzip_is_refused_by_name():
    with pytest.raises(InputError, match=r"soc-Epinions1.truncated.txt.gz is damaged or truncated"):
        read_sets(DATA / "graphs/soc-Epinions1.truncated.txt.gz")


def test_a_real_survey():
    sets = read_sets(DATA / "tables/thanksgiving-2015-poll-data.csv", columns=range(11, 24))
    assert ids_of(sets)[8].endswith("Mashed potatoes")
    assert len(contents(sets)[8]) == 817


@pytest.mark.parametrize("path", sorted(DATA.glob("arrow/*")), ids=lambda path: path.name)
def test_arrow_columns_are_read_rightly_or_refused_by_type(path):
    if path.suffix == ".parquet":
        table = pq.ParquetFile(path).read()
    else:
        table = (pa.ipc.open_stream if path.suffix == ".stream" else pa.ipc.open_file)(
            path
        ).read_all()
    for field in table.schema:
        if re.fullmatch(
            r"(dictionary<values=)?\w*list<\w+: (int|string|null|dictionary).*", str(field.type)
        ):
            expected = reference.as_sets(table[field.name].to_pylist())
            assert contents(read_sets(path, column=field.name)) == keyed(expected)
        else:
            with pytest.raises(InputError) as refusal:
                read_sets(path, column=field.name)
            assert str(field.type) in str(refusal.value)
