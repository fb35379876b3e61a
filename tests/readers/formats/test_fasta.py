"""FASTA files, in which each record is a document whose tokens are its letters."""

import pytest
from contents import contents, ids_of
from instances import miniature
from text_samples import write

from jaxcov import InputWarning, max_coverage, read_sets

FASTA = ">s1 the first\nACGTAC\nGTTTGA\n>s2\nCCCCG\n"


@pytest.mark.parametrize("name", ["a.fa", "a.txt", "a"])
def test_a_record_is_its_runs_of_letters(tmp_path, name):
    path = write(tmp_path / name, FASTA)
    result = max_coverage(read_sets(path, ngrams=4), 1)
    assert (result.ids, result.coverage) == (["s1"], 8)
    row = {"id": "s1", "description": "the first", "sequence": "ACGTACGTTTGA"}
    assert result.take(path).to_pylist() == [row]


def test_case_gaps_comments_and_long_records(tmp_path):
    long = "ACGGTCATTGCA" * 90
    wrapped = "\n".join(long[at : at + 70] for at in range(0, len(long), 70))
    text = f";old\n>a\nac-G\n;note\n\nT*\n>empty\n>long x>y\n{wrapped}"
    with miniature():
        sets = read_sets(write(tmp_path / "a.fasta", text), ngrams=3)
        assert ids_of(sets) == ["a", "empty", "long"]
        assert contents(sets) == contents(
            read_sets([list("acgt"), [], list(long.lower())], ngrams=3)
        )


def test_without_ngrams_a_warning_names_them(tmp_path):
    with pytest.warns(InputWarning, match="FASTA.*ngrams="):
        read_sets(write(tmp_path / "a", FASTA))


def test_quoted_prose_is_no_fasta(tmp_path):
    assert len(read_sets(write(tmp_path / "a.txt", "> so he said\nand I agree\n"), ngrams=2)) == 2


@pytest.mark.parametrize(
    ("sequence", "stretches"),
    [
        ("ACGTNACGA", ["acgt", "acga"]),
        ("nnnnnACGTACGTAC\nRGGTnn", ["acgtacgtac", "ggt"]),
        ("MKNV*LLNEXPQR", ["mknv", "llne", "pqr"]),
    ],
)
def test_no_run_holds_an_unknown_letter_or_crosses_a_stop(tmp_path, sequence, stretches):
    sets = read_sets(write(tmp_path / "a.fa", f">g\n{sequence}\n"), ngrams=3)
    assert contents(sets) == [
        set().union(*contents(read_sets(list(map(list, stretches)), ngrams=3)))
    ]
    assert max_coverage(sets, 1).take(sets)["sequence"].to_pylist() == [sequence.replace("\n", "")]


def test_a_file_is_a_genome_of_its_records_runs(tmp_path):
    write(tmp_path / "a.fa", FASTA), write(tmp_path / "b.fa", ">only\nACGTN\n")
    genomes = read_sets(tmp_path, layout="files", ngrams=4)
    records = [contents(read_sets(tmp_path / name, ngrams=4)) for name in ("a.fa", "b.fa")]
    assert contents(genomes) == [set().union(*each) for each in records]
    row = {"id": "a.fa", "sequence": ["ACGTACGTTTGA", "CCCCG"]}
    assert max_coverage(genomes, 1).take(genomes).to_pylist() == [row]
