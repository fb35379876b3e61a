"""The parsers of documents: one on each line, one in each file, or FASTA records."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcov.errors import InputError
from jaxcov.readers.options import Options
from jaxcov.readers.plan import FilePlan
from jaxcov.readers.sources.python import TEXT, TEXT_SCHEMA, in_batches
from jaxcov.readers.text import decode
from jaxcov.sets.columns import ELEMENTS, ID
from jaxcov.sets.pieces import Stream

FASTA, SEQUENCE = "FASTA", "sequence"
_FASTA = pa.schema((name, pa.large_string()) for name in (ID, "description", SEQUENCE))
_FASTA_COMMENT = re.compile(rb"(?m)^;.*")
# White space, and the gaps of an alignment.
_NO_LETTERS = b" \t\n-."
_BASES = b"ACGTUNacgtun"
# A sequence is of bases if so many of its letters are. The others are codes for several bases.
_LEAST_SHARE_OF_BASES = 0.9
# The stretches in which every letter is known: no code for several, and no end of a protein.
_KNOWN_BASES, _KNOWN_ACIDS = re.compile(rb"[ACGTUacgtu]+"), re.compile(rb"[^*Xx]+")
_STRETCHES = pa.large_list(pa.large_string())
# An allowance, in 8-byte words, for a record's name and description.
_HEADER_LOAD = 16
_FILE_TEXT = pa.schema({ID: pa.large_string(), TEXT: pa.large_string()})
_FILE_ITEMS = pa.schema({ID: pa.large_string(), ELEMENTS: pa.large_list(pa.large_string())})


def line_documents(plan: FilePlan, options: Options) -> Stream:
    """Parse a file into a row of text for each line.

    Blank lines are kept, so that positions follow line numbers.
    """

    def batches(columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
        for data, line in decode.chunks(plan.file, options):
            ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))
            offsets = np.append(0, ends - np.arange(len(ends)))
            buffers = map(pa.py_buffer, [offsets, data.replace(b"\n", b"")])
            lines = pa.Array.from_buffers(pa.large_string(), len(ends), [None, *buffers])
            lines = lines[max(0, plan.header.first_line - line) :]
            if options.comment:
                lines = lines.filter(pc.invert(pc.starts_with(lines, options.comment)))
            yield pa.record_batch({TEXT: lines})

    return Stream(plan.file.name, TEXT_SCHEMA, batches)


def file_rows(plan: FilePlan, options: Options) -> Stream:
    """Parse a whole file into one row: its path, and its items, or with `ngrams` its text."""
    file, separator = plan.file, options.separator

    def batches(columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
        cell: Any = b"".join(chunk.data for chunk in decode.chunks(file, options, by_line=False))
        if options.ngrams is None:
            text = cell.decode()
            text = text if separator is None or "\n" in separator else text.replace("\n", separator)
            cell = [item for part in text.split(separator) if (item := part.strip())]
        yield pa.record_batch([[file.relative_path[1:] or file.name], [cell]], schema)

    schema = _FILE_ITEMS if options.ngrams is None else _FILE_TEXT
    return Stream(file.name, schema, batches)


def fasta_rows(plan: FilePlan, options: Options) -> Stream:
    """Parse FASTA into a row for each record: its name, its description and its sequence.

    The name is the header's first word, and the description is the rest of that line. Where
    the sequence is asked for by name, to be tokenised, it comes as a list of its known stretches.
    """

    def records() -> Iterator[bytes]:
        """Yield whatever stands above the first record, and then each record without its `>`."""
        waiting: list[bytes] = []
        for data, _ in decode.chunks(plan.file, options):
            more, *begun = (b"\n" + data).split(b"\n>")
            waiting.append(more)
            for record in begun:
                yield b"".join(waiting)
                waiting = [record]
        yield b"".join(waiting)

    def row(record: bytes) -> list[bytes]:
        header, _, lines = record.partition(b"\n")
        # The padding stands in for a missing name or description.
        name, description, *_ = *header.split(maxsplit=1), b"", b""
        lines = _FASTA_COMMENT.sub(b"", lines) if b";" in lines else lines
        return [name, description.strip(), lines.translate(None, _NO_LETTERS)]

    def batches(columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
        texts = records()
        if _FASTA_COMMENT.sub(b"", next(texts)).strip():
            raise InputError(f"{plan.file.name} has letters above its first >, unlike FASTA")
        for _, run in in_batches(map(row, texts), lambda cells: _HEADER_LOAD + len(cells[-1]) // 8):
            batch = pa.record_batch(list(zip(*run, strict=True)), _FASTA)
            if columns is not None:
                stretches = pa.array([_known_stretches(cells[-1]) for cells in run], _STRETCHES)
                batch = batch.drop_columns([SEQUENCE]).append_column(SEQUENCE, stretches)
            yield batch

    return Stream(plan.file.name, _FASTA, batches)


def _known_stretches(sequence: bytes) -> list[bytes]:
    """Split a sequence wherever a letter is unknown, or a protein ends, so that no run crosses."""
    letters = sequence.replace(b"*", b"")
    others = len(letters.translate(None, _BASES))
    are_bases = others <= (1 - _LEAST_SHARE_OF_BASES) * len(letters)
    return (_KNOWN_BASES if are_bases else _KNOWN_ACIDS).findall(sequence)


def genome_rows(plan: FilePlan, options: Options) -> Stream:
    """Parse a whole FASTA file into one row: its path, and a list of its records' sequences."""
    file, schema = plan.file, pa.schema({ID: pa.large_string(), SEQUENCE: _STRETCHES})

    def batches(columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
        found = (batch[SEQUENCE] for batch in fasta_rows(plan, options).batches(columns))
        parts = [each if columns is None else each.flatten() for each in found]
        sequences = pa.concat_arrays([pa.array([], pa.large_string()), *parts])
        lists = pa.LargeListArray.from_arrays([0, len(sequences)], sequences)
        yield pa.record_batch([[file.relative_path[1:] or file.name], lists], schema)

    return Stream(file.name, schema, batches)
