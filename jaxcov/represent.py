"""`representatives`, which users call to choose rows that stand for the rest."""

from collections.abc import Sequence

from jaxcov.hints import (
    Column,
    Costs,
    DaskClient,
    Devices,
    FileSystem,
    GroupLabels,
    LayoutName,
    MemoryLimit,
    Metric,
    PositionsOrMask,
    Share,
    Source,
    TokenName,
)
from jaxcov.readers.options import Options
from jaxcov.readers.values.scores import own_column
from jaxcov.representing.call import RepresentativesCall
from jaxcov.result import Result
from jaxcov.sets.source import Sets


def representatives(
    source: Sets | Source,
    k: int | Share | None = None,
    *,
    budget: float | Share | None = None,
    column: Column | None = None,
    columns: Sequence[Column] | None = None,
    id_column: Column | None = None,
    metric: Metric | None = None,
    scores: Costs | None = None,
    like: Sets | Source | None = None,
    have: Sets | Source | None = None,
    avoid: Sets | Source | None = None,
    radius: float | None = None,
    include: PositionsOrMask = (),
    exclude: PositionsOrMask = (),
    stratify: GroupLabels | None = None,
    weights: Costs | None = None,
    ngrams: int | tuple[int, int] | None = None,
    tokens: TokenName = "words",
    lowercase: bool = True,
    seed: int = 0,
    memory_limit: MemoryLimit = "256MiB",
    progress: bool | None = None,
    device: Devices | None = None,
    client: DaskClient | None = None,
    layout: LayoutName | None = None,
    separator: str | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    quote: str | None = None,
    comment: str | None = None,
    encoding: str | None = None,
    skip_rows: int | None = None,
    sheet: str | int | None = None,
    filesystem: FileSystem | None = None,
) -> Result:
    """Choose the rows that best stand for all the others, by their text or by their vectors.

    Among vectors, the picks bring every row near to one of them. Among texts, they hold the most of
    the n-grams that recur, and k of them are as long as the rest. Exactly k distinct rows come
    back, or all that may be chosen, in order of choice, and a budget is spent until no row fits.
    The arguments from `layout` on are those of `read_sets`.

    Args:
        source: What `read_sets` takes as a table or as documents, or the `Sets` of documents that
            it has returned; or a 2-D array, a list of vectors or a `.npy` file.
        k: How many rows to choose, or a share of them such as "10%".
        budget: For text: how many tokens to choose, or a share of them.
        column: The column of text or of vectors. It may be left out if only one could be meant.
        columns: The columns of text that make up a document, or of numbers that make up a vector.
        id_column: The column that names the rows.
        metric: For vectors: "cosine", which is the default, or "euclidean".
        scores: A column, or a number for each row. Higher is better, and only the order counts.
            Good rows are preferred, and the picks still spread.
        like: Other rows of the same kind, for which the picks are to stand.
        have: Other rows that the caller has already. They stand for their neighbours as picks do,
            but are not returned, and do not count towards k.
        avoid: Other rows that must not leak into the choice, such as a test set. For vectors it
            needs a `radius`.
        radius: For vectors: rows at this distance or less are copies, of which one at most is
            chosen. With no k, every other row has a copy among the picks, `have` or `avoid`.
        include: Positions of rows to choose first, or a mask of them. They count towards k.
        exclude: Positions or a mask of rows never to choose. The picks still stand for them.
        stratify: A column, or a label for each row. Each label gets its share of k, and at least
            one row if k allows; or with no k, its share of the budget.
        weights: For vectors: a column, or a number for each row, that says how much it matters that
            the row is stood for. With `like`, they are for its rows.
        ngrams: For text, as in `read_sets`, as are `tokens` and `lowercase`. The default is (1, 3).
        seed: Fixes the samples. The same rows, arguments and seed give the same picks on one kind
            of device.
        memory_limit: Caps the vectors, neighbours or n-grams that are in memory at once.
        progress: As in `max_coverage`, as are `device` and `client`.

    Raises:
        InputError: A vector is missing, is of another length, holds a NaN or an infinity, or is all
            zeros under cosine; or several columns could be meant.

    Example:
        >>> vectors = [[1.0, 0.1], [1.0, 0.0], [1.0, -0.1], [1.0, 0.0], [0.0, 1.0]]
        >>> representatives(vectors, k=2).indices.tolist()
        [1, 4]
        >>> texts = ["Zq xv kj.", "The cat sat.", "The cat sat down.", "The dog sat."]
        >>> representatives(texts, budget="25%").indices.tolist()
        [1]
    """
    options = Options.for_representatives(
        metric,
        ngrams=ngrams,
        tokens=tokens,
        lowercase=lowercase,
        layout=layout,
        separator=separator,
        column=column,
        columns=columns,
        id_column=id_column,
        header=header,
        delimiter=delimiter,
        quote=quote,
        comment=comment,
        encoding=encoding,
        skip_rows=skip_rows,
        sheet=sheet,
        filesystem=filesystem,
        reserved=[
            name
            for name in (own_column(scores, source), stratify, weights)
            if isinstance(name, str)
        ],
    )
    return RepresentativesCall(
        source=source,
        options=options,
        k=k,
        budget=budget,
        metric=metric,
        scores=scores,
        like=like,
        have=have,
        avoid=avoid,
        radius=radius,
        include=include,
        exclude=exclude,
        stratify=stratify,
        weights=weights,
        seed=seed,
        memory_limit=memory_limit,
        progress=progress,
        device=device,
        client=client,
    ).choose()
