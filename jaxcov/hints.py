"""The types of public arguments. Other libraries' objects are described, and never imported."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from datetime import date, time, timedelta
from os import PathLike
from typing import (
    IO,
    Any,
    Literal,
    Protocol,
    SupportsFloat,
    SupportsIndex,
    TypeAlias,
)

import numpy as np


class ArrowStream(Protocol):
    """A table or column of pyarrow, pandas, Polars or DuckDB."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


class ArrowDataset(Protocol):
    """A `pyarrow.dataset.Dataset`."""

    def count_rows(self) -> int: ...


class LazyFrame(Protocol):
    """A Polars query."""

    def collect_schema(self) -> object: ...


class SparseMatrix(Protocol):
    """A SciPy sparse array or matrix."""

    def tocsr(self) -> object: ...


class FileSystem(Protocol):
    """A `pyarrow.fs.FileSystem`."""

    def get_file_info(self, paths_or_selector: Any) -> Any: ...


class Device(Protocol):
    """A `jax.Device`."""

    @property
    def platform(self) -> str: ...


class DaskClient(Protocol):
    """A `dask.distributed.Client`."""

    def nthreads(self) -> Any: ...


Element: TypeAlias = SupportsIndex | str | bytes | date | time | timedelta | tuple[Any, ...]
Column: TypeAlias = str | int
"""A name, or a 0-based position."""

FilePath: TypeAlias = str | PathLike[str]
Files: TypeAlias = FilePath | Sequence[FilePath] | IO[bytes]
Table: TypeAlias = ArrowStream | ArrowDataset | LazyFrame
Collection: TypeAlias = Iterable[Any]
"""Sets, pairs, the rows of a 0/1 array, or record batches; or a mapping from id to set."""

Source: TypeAlias = Files | Table | SparseMatrix | Collection
LayoutName: TypeAlias = Literal[
    "lines", "pairs", "lists", "matrix", "files", "texts", "scp", "rail"
]
TokenName: TypeAlias = Literal["words", "chars"]
Metric: TypeAlias = Literal["cosine", "euclidean"]
SiteMetric: TypeAlias = Literal["euclidean", "cosine", "haversine"]
Tick: TypeAlias = str | float

Weights: TypeAlias = Mapping[Any, SupportsFloat] | ArrowStream | Files
Costs: TypeAlias = Weights | Iterable[SupportsFloat]
GroupLabels: TypeAlias = Mapping[Any, Hashable] | ArrowStream | Files | Iterable[Hashable]
Quotas: TypeAlias = int | Mapping[Any, int]
Positions: TypeAlias = Iterable[SupportsIndex]
PositionsOrMask: TypeAlias = Positions | Iterable[bool | np.bool_] | ArrowStream
Elements: TypeAlias = Iterable[Element | None] | ArrowStream
Devices: TypeAlias = Device | str | Sequence[Device | str]
Share: TypeAlias = str
"""A percentage, such as "10%"."""

MemoryLimit: TypeAlias = int | str
"""Bytes, or text such as "256MiB"."""
