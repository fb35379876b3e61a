"""PyTorch's tensors are read wherever NumPy's arrays are, and give the same results."""

import datasets
import numpy as np
import pandas as pd
import pytest
from contents import contents
from dense import clustered
from instances import random_lists

from jaxcov import InputError, coverage, max_coverage, read_sets, representatives, within

torch = pytest.importorskip("torch", reason="needs PyTorch, which is the extra test-torch")

# PyTorch warns that some kinds of tensor are in beta, or on their way out.
pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(beta|prototype|deprecated|invariant):UserWarning"
)

# Even floats of 8 bits hold these exactly.
X = np.round(clustered(0, 60, 12) * 2).clip(-7, 7).astype(np.float64) / 2
LISTS = random_lists(5, sets=40, universe=50, largest=12)
DENSE = np.array([[x in members for x in range(50)] for members in LISTS])
TOKENS = [[1, 2, 3, 4], [9, 8], [1, 2, 3], [2, 3, 4, 5, 6], [7, 5, 6]]


def output(values):
    """What a model gives: bfloat16, with a gradient."""
    return torch.tensor(values, dtype=torch.bfloat16, requires_grad=True) * 1


def refilled(x):
    buffer = torch.empty(x.shape[1])
    for row in x:
        yield buffer.copy_(torch.tensor(row))


VECTORS = {
    **{
        str(dtype): lambda x, dtype=dtype: torch.tensor(x).to(dtype)
        for dtype in (torch.float64, torch.float16, torch.bfloat16, torch.float8_e4m3fn)
    },
    "gradients": output,
    "a parameter": lambda x: torch.nn.Parameter(torch.tensor(x)),
    "a transposed view": lambda x: torch.tensor(x.T.copy()).T,
    "quantized": lambda x: torch.quantize_per_tensor(torch.tensor(x).float(), 0.5, 0, torch.qint8),
    "batches": lambda x: output(x).split(59),
    "batches of NumPy": lambda x: np.array_split(x, 7),
    "a generator of batches": lambda x: (output(part) for part in np.array_split(x, 7)),
    "a DataLoader": lambda x: torch.utils.data.DataLoader(torch.tensor(x), batch_size=16),
    "a DataLoader of records": lambda x: torch.utils.data.DataLoader(
        [{"id": at, "v": row} for at, row in enumerate(x)], batch_size=16
    ),
    "rows": lambda x: list(output(x)),
    "refilled rows": refilled,
    "lists of scalars": lambda x: list(map(list, output(x))),
    "a dict of rows": lambda x: dict(enumerate(output(x))),
    "records": lambda x: [{"v": row} for row in output(x)],
    "refilled records": lambda x: ({"v": row} for row in refilled(x)),
    "refilled batches": lambda x: ({"v": row[None]} for row in refilled(x)),
    "a frame": lambda x: pd.DataFrame({"v": np.fromiter(output(x), object)}),
    "a transform": lambda x: datasets.Dataset.from_dict({"x": x}).with_transform(
        lambda batch: {"v": output(batch["x"])}
    ),
}


@pytest.mark.parametrize("form", VECTORS)
def test_every_form_gives_the_same_vectors(form):
    expected, result = representatives(X, 5), representatives(VECTORS[form](X), 5)
    assert result.indices.tolist() == expected.indices.tolist()
    assert result.assign(VECTORS[form](X)).select(["pick", "distance"]) == expected.assign(X)
    assert result.take(VECTORS[form](X)).columns[-1].to_pylist() == X[result.indices].tolist()


def test_a_dict_of_columns_may_hold_tensors():
    labels = np.arange(60) % 4
    columns = {"v": output(X), "y": torch.tensor(labels), "id": torch.arange(100, 160)}
    result = representatives(columns, 8, column="v", stratify="y", id_column="id")
    assert result.ids == (representatives(X, 8, stratify=labels).indices + 100).tolist()


SETS = {
    "a list": lambda: [torch.tensor(members, dtype=torch.int64) for members in LISTS],
    "a generator": lambda: (torch.tensor(members, dtype=torch.int16) for members in LISTS),
    "a dict": lambda: dict(enumerate(SETS["a list"]())),
    "records": lambda: [{"members": members} for members in SETS["a list"]()],
    "sets of scalars": lambda: list(map(set, SETS["a list"]())),
    "nested": lambda: torch.nested.nested_tensor(SETS["a list"](), layout=torch.jagged),
    "a mask": lambda: torch.tensor(DENSE),
    "rows of a mask": lambda: list(torch.tensor(DENSE)),
    "ones and zeros": lambda: output(DENSE),
    "COO": lambda: output(DENSE).to_sparse(),
    "CSR": lambda: torch.tensor(DENSE).half().to_sparse_csr(),
    "CSC": lambda: torch.tensor(DENSE).to_sparse_csc(),
    "blocks": lambda: torch.tensor(DENSE * 2.5).to_sparse_bsr((2, 5)),
    "sparse rows": lambda: list(torch.tensor(DENSE).to_sparse()),
}


@pytest.mark.parametrize("form", SETS)
def test_every_form_gives_the_same_sets(form):
    with read_sets(SETS[form]()) as sets:
        assert contents(sets) == list(map(set, LISTS))
    result = max_coverage(SETS[form](), 3)
    assert result.coverage == len({x for at in result.indices for x in LISTS[at]})
    assert len(result.take(SETS[form]())) == 3


def test_a_sparse_tensor_is_never_made_dense():
    places, shape = [[0, 2, 2, 2], [5, 7, 2**40, 7]], (3, 2**41)
    with read_sets(torch.sparse_coo_tensor(places, [1, 1, 1, -1], shape)) as sets:
        assert contents(sets) == [{5}, set(), {2**40}]


def test_a_tensor_may_hold_pairs():
    with read_sets(torch.tensor([[4, 1], [5, 2], [4, 3]]), layout="pairs") as sets:
        assert contents(sets) == [{1, 3}, {2}]


@pytest.mark.parametrize("dtype", [torch.int64, torch.int32, torch.uint16])
@pytest.mark.parametrize("options", [{}, {"ngrams": 2}])
def test_integer_tensors_are_tokens(dtype, options):
    tensors = [torch.tensor(ids, dtype=dtype) for ids in TOKENS]
    expected, result = (representatives(each, 2, **options) for each in (TOKENS, tensors))
    assert result.indices.tolist() == expected.indices.tolist()
    assert result.coverage == expected.coverage


def test_batches_of_token_ids_are_documents():
    ids = torch.arange(24).reshape(6, 4) % 7
    with read_sets(ids.split(4), ngrams=2) as sets, read_sets(ids.tolist(), ngrams=2) as expected:
        assert contents(sets) == contents(expected)


AS_ARGUMENT = {
    "a tensor": lambda tensor: tensor,
    "a list of scalars": list,
    "an iterator": iter,
    "a dict": lambda tensor: dict(zip(torch.arange(len(tensor)), tensor, strict=True)),
}


@pytest.mark.parametrize("form", AS_ARGUMENT)
@pytest.mark.parametrize(
    ("name", "values", "convert"),
    [
        ("weights", [8 * (at < 9) for at in range(60)], output),
        ("stratify", [min(at, 3) for at in range(60)], torch.tensor),
        ("stratify", [at if at < 3 else np.nan for at in range(60)], output),
    ],
)
def test_a_value_for_each_row(form, name, values, convert):
    result = representatives(X, 4, **{name: AS_ARGUMENT[form](convert(values))})
    assert result.indices.tolist() == representatives(X, 4, **{name: values}).indices.tolist()
    assert result.indices.tolist() != representatives(X, 4).indices.tolist()


@pytest.mark.parametrize("form", AS_ARGUMENT)
def test_costs_and_groups(form):
    costs, groups = [1 + at % 5 for at in range(40)], [at % 3 for at in range(40)]
    expected = max_coverage(LISTS, costs=costs, budget=9, groups=groups, per_group=1)
    costs, groups = map(AS_ARGUMENT[form], (output(costs), torch.tensor(groups)))
    result = max_coverage(LISTS, costs=costs, budget=9, groups=groups, per_group=1)
    assert (result.indices.tolist(), result.cost) == (expected.indices.tolist(), expected.cost)


def test_elements_and_their_weights():
    weights = dict(zip(torch.arange(4), output([1, 2, 4, 8]), strict=True))
    result = max_coverage([[0, 1], [2], [3]], 1, weights=weights, covered=torch.tensor([3]))
    assert (result.indices.tolist(), result.gains.tolist()) == ([1], [4])


@pytest.mark.parametrize("form", [torch.tensor, lambda x: list(torch.tensor(x))])
def test_positions(form):
    result = representatives(X, 4, include=form([7, 3]), exclude=form(list(range(8, 58))))
    assert result.indices.tolist()[:2] == [7, 3]
    assert not set(result.indices.tolist()) & set(range(8, 58))
    assert coverage([[1], [2, 3], [3, 4]], form([1, 2])) == 3
    with read_sets({8: [1], 9: [2]}) as sets:
        assert sets.positions(form([9])).tolist() == [1]


def test_a_record_with_a_picture_is_one_row():
    records = [{"picture": torch.ones(12, 12), "v": row} for row in output(X)]
    result = representatives(records, 5, column="v")
    assert result.indices.tolist() == representatives(X, 5).indices.tolist()


@pytest.mark.parametrize("form", ["gradients", "batches", "rows"])
def test_like_and_within(form):
    result = representatives(X, 3, like=VECTORS[form](X[:20]))
    assert result.indices.tolist() == representatives(X, 3, like=X[:20]).indices.tolist()
    distances = np.linalg.norm(X[:9, None] - X, axis=2)
    with within(VECTORS[form](X[:9]), 3.3, VECTORS[form](X), metric="euclidean") as sets:
        assert contents(sets) == [set(np.flatnonzero(row <= 3.3)) for row in distances]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (lambda: torch.tensor(X).to_sparse(), r"cannot be sparse.*to_dense\(\)"),
        (lambda: torch.ones(4, 3, 2), r"shape \(4, 3, 2\).*reshape"),
        (lambda: torch.ones(4, 3, dtype=torch.complex64), "real numbers"),
        (lambda: torch.ones(4, 3, device="meta"), "has no values"),
        (lambda: [torch.ones(4, 3), torch.ones(3)], "item 1 .* is no 2-D array"),
        (lambda: [torch.ones(4, 3), torch.ones(4, 2)], "row 4 .* has 2 numbers"),
        (lambda: [[torch.ones(4, 3), torch.ones(4)]], r"batch\[0\] for batch in"),
    ],
)
def test_what_is_no_vectors_is_refused(source, message):
    with pytest.raises(InputError, match=message):
        representatives(source(), 1)


@pytest.mark.parametrize("shape", [lambda y: y[:, None], lambda y: y.split(20)])
def test_labels_must_be_flat(shape):
    with pytest.raises(TypeError, match=r"stratify must have one label.*flatten"):
        representatives(X, 2, stratify=shape(torch.arange(60)))


@pytest.mark.parametrize("name", ["weights", "stratify", "include"])
def test_a_single_number_is_no_sequence(name):
    with pytest.raises(TypeError, match=f"{name} must be a"):
        representatives(X, 2, **{name: torch.tensor(1)})


def test_a_saved_tensor_is_refused_with_the_remedy(tmp_path):
    torch.save(torch.tensor(X), tmp_path / "x.pt")
    with pytest.raises(InputError, match=r"x\.pt.*is binary.*load it and pass the table or array"):
        representatives(tmp_path / "x.pt", 1)
