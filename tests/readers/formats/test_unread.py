"""Text in formats that jaxcov does not read is refused by name, and is not taken for lines."""

import pytest
from text_samples import write

from jaxcov import InputError, read_sets

TOKEN = "{}\tword\tword\tNOUN\tNN\t_\t0\troot\t_\t_\n"
SAMPLES = [
    ("XML", '<?xml version="1.0" ?>\n<coverage>\n<line number="1"/>\n</coverage>\n'),
    ("XML", '<coverage line-rate="0.5">\n  <packages/>\n</coverage>\n'),
    ("XML", "<sets><set>a b</set></sets>"),
    ("FASTQ", "@r1 first\nACGT\n+\nII#I\n@r2\nGGTA\n+\n@III\n"),
    ("CoNLL-U", "# sent_id = 1\n# text = word word\n" + TOKEN.format(1) + TOKEN.format(2) + "\n"),
    ("CoNLL-U", TOKEN.format(1) + "\n" + TOKEN.format(1)),
]


@pytest.mark.parametrize("options", [{}, {"ngrams": 1}])
@pytest.mark.parametrize("file", ["a", "a.txt"])
@pytest.mark.parametrize(("name", "text"), SAMPLES)
def test_it_is_refused_unless_a_layout_is_given(tmp_path, name, text, file, options):
    with pytest.raises(
        InputError, match=f'is {name}, which jaxcov does not read; .*layout="lines"'
    ):
        read_sets(write(tmp_path / file, text), **options)
    assert len(read_sets(tmp_path / file, layout="files", **options)) == 1


@pytest.mark.parametrize(
    "text",
    [
        "<s> the cat </s>\n<s> a dog </s>\n",
        "<s> <unk> cat\n<s> dog\n",
        "@ann hi\nyes\n+1\nno\nfine\n",
    ],
)
def test_text_that_only_begins_alike_is_read(tmp_path, text):
    assert len(read_sets(write(tmp_path / "a.txt", text), ngrams=1)) == text.count("\n")
