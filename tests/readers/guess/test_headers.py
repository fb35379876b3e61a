"""First rows that could be a header, a title or data. In the samples, ` / ` ends a line."""

import ast
import re
import warnings
from itertools import count

import pytest
from contents import contents, ids_of, keyed
from hypothesis import given, settings
from hypothesis import strategies as st
from text_samples import write

from jaxcov import InputError, InputWarning, read_sets

BASKETS = "milk,bread,jam / milk,tea / tea / jam,rice,tea / rice,milk"


@pytest.fixture
def read(tmp_path):
    def read(sample, **options):
        return read_sets(write(tmp_path / "a.csv", sample.replace(" / ", "\n") + "\n"), **options)

    return read


@pytest.mark.parametrize("options", [{}, {"layout": "lines"}])
@pytest.mark.parametrize(
    "sample",
    [
        f"gift basket / {BASKETS}",
        f"fruit basket,tea set / {BASKETS}",
        f"whole milk /  / {BASKETS}",
        f"salt,pepper /  / {BASKETS}",
        f"a1,a2 / {BASKETS}",
        "salt,pepper / 1,2,3 / 4 / 5,6",
    ],
)
def test_a_first_set_is_not_dropped_in_silence(read, sample, options):
    with pytest.warns(InputWarning, match="line 1: .*header=False"):
        read(sample, **options)
    expected = [filter(None, line.split(",")) for line in sample.split(" / ")]
    assert contents(read(sample, header=False, **options)) == keyed(expected)


def test_a_header_that_is_kept_as_a_set_is_pointed_out(read):
    with pytest.warns(InputWarning, match="taken for data.*header=True"):
        assert len(read(f"name / {BASKETS} / name,tea")) == 7


@pytest.mark.parametrize("rating", [".5", "0.5", "5e-1", "+1."])
def test_every_spelling_of_a_number_marks_a_row_of_data(read, rating):
    sets = read(f"ann,up,{rating} / bo,up,1 / bo,jaws,2", layout="pairs")
    assert ids_of(sets) == ["ann", "bo"]


@pytest.mark.parametrize("sample", ["gift basket,tea set / a,b", "ann,up / ann,1", "ann,1 / 2,3"])
def test_a_first_pair_is_not_dropped_in_silence(read, sample):
    with pytest.warns(InputWarning, match="header=False"):
        read(sample, layout="pairs")


@pytest.mark.parametrize("cell", ["#N/A", "NA", "#DIV/0!", "yes"])
def test_a_word_in_the_first_row_of_numbers_does_not_make_it_the_header(read, cell):
    sets = read(f"A,B,C / {cell},1,1 / 0,0,1 / 1,0,0 / 0,1,0")
    assert ids_of(sets) == ["A", "B", "C"]
    assert contents(sets) == [{0, 2} if cell == "yes" else {2}, {0, 3}, {0, 1}]


def test_sets_say_where_their_header_is(read):
    assert "; the header is line 3;" in repr(read("Export of May /  / source,target / 1,2 / 1,3"))


WORDS = ["milk", "tea", "jam", "rye bread", "Ann", "Bo", "café", "C#", "no", "x", "NA"]
LIKE_HEADERS = [
    "id",
    "name",
    "user",
    "item",
    "set",
    "gift basket",
    "tea set",
    "order id",
    "a1",
    "a2",
]
LIKE_NUMBERS = ["0", "1", "2", "7", "007", ".5", "1.5", "-3", "1e3", "2024"]
POOLS = [WORDS, LIKE_HEADERS, LIKE_NUMBERS]
HEADERS = [None, ["items"], ["basket"], ["product name"], "counted"]
_ADVICE = re.compile(r'\b(layout|header|skip_rows|delimiter)=("[^"]+"|True|False|\d+)?')
_numbers = count()


@st.composite
def families(draw):
    """Blank lines at the end of a file are no sets, so the last set is never empty."""
    pools = draw(st.lists(st.sampled_from(POOLS), min_size=1, max_size=2))
    names = st.sampled_from([name for pool in pools for name in pool])
    first = st.lists(st.sampled_from(WORDS + LIKE_HEADERS + LIKE_NUMBERS), max_size=3, unique=True)
    sets = st.lists(st.lists(names, max_size=4, unique=True), max_size=8)
    return [draw(first), *draw(sets), draw(st.lists(names, min_size=1, max_size=4, unique=True))]


def readings(path, delimiter, options):
    """What comes of some arguments, and of following any advice that they draw."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            found, messages = contents(read_sets(path, **options)), [str(w.message) for w in caught]
        except InputError as error:
            found, messages = None, [str(error)]
    yield found
    for message in messages:
        named = _ADVICE.findall(message)
        advice = [(name, ast.literal_eval(value)) for name, value in named if value]
        advice += [("delimiter", delimiter)] * (("delimiter", "") in named)
        together = [dict(advice[:2])] if " and header=" in message else []
        for more in [{name: value} for name, value in advice] + together:
            if more.keys() - options.keys():
                yield from readings(path, delimiter, options | more)


@settings(max_examples=8 * settings().max_examples)
@given(families(), st.sampled_from(HEADERS), st.sampled_from([".csv", ".tsv", ".txt"]))
def test_a_family_comes_back_whole_or_with_advice_that_brings_it_back(
    tmp_path_factory, family, header, suffix
):
    delimiter = {".csv": ",", ".tsv": "\t", ".txt": " "}[suffix]
    if header == "counted":
        header = [f"Item {at + 1}" for at in range(max(map(len, family)))]
    rows = family if header is None else [header, *family]
    if delimiter == " ":
        rows = [[name.replace(" ", "_") for name in row] for row in rows]
    text = "".join(delimiter.join(row) + "\n" for row in rows)
    path = write(tmp_path_factory.getbasetemp() / f"family{next(_numbers)}{suffix}", text)
    expected = keyed(rows[header is not None :])
    assert any(found == expected for found in readings(path, delimiter, {})), text
