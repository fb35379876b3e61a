"""Weights, costs, targets, forced sets, `improve` and `certify`, against brute force."""

import math
import random
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import reference
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from instances import families, memory_limits, miniature, random_lists
from public_data import DATA, budgeted_instance, expected_rows, needs_data, plain_lists

import jaxcov
from jaxcov import Greedy, Mach, Sieve, Swap, max_coverage


@dataclass
class Plain:
    """The problem as the docs state it, in exact fractions."""

    sets: list
    k: int | None = None
    weights: dict | None = None
    costs: list | None = None
    budget: float | None = None
    target: float | None = None
    multicover: int = 1
    include: tuple = ()
    exclude: tuple = ()
    covered: tuple = ()

    def value(self, picks):
        times = Counter(x for i in picks for x in self.sets[i] - set(self.covered))
        weights = self.weights or {}
        return sum(Fraction(weights.get(x, 1)) * min(n, self.multicover) for x, n in times.items())

    def cost(self, picks):
        return sum(Fraction(self.costs[i]) for i in picks) if self.costs else 0

    def allows(self, picks):
        return (
            set(self.include) <= set(picks)
            and not set(self.exclude) & set(picks)
            and (self.k is None or len(picks) <= self.k)
            and (self.budget is None or self.cost(picks) <= self.budget)
        )

    @property
    def coverable(self):
        return self.value(set(range(len(self.sets))) - set(self.exclude))

    def answers(self):
        rows = range(len(self.sets))
        return filter(self.allows, (c for n in range(len(rows) + 1) for c in combinations(rows, n)))

    def greedy(self):
        picks = list(self.include)
        while self.target is None or self.value(picks) < self.target * self.coverable:
            rest = [i for i in range(len(self.sets)) if i not in picks and self.allows([*picks, i])]
            gains = {i: self.value([*picks, i]) - self.value(picks) for i in rest}
            if not any(gains.values()):
                break
            picks.append(max(rest, key=lambda i: gains[i] / (self.cost([i]) or Fraction(1, 10**9))))
        return picks


@st.composite
def problems(draw, most_sets):
    """Amounts are multiples of 1/8, so that floats hold them exactly."""
    lists = draw(families(most_sets=most_sets, largest=40))
    rng, terms = random.Random(draw(st.integers(0, 2**32))), {}
    elements, rows = sorted(set().union(*reference.as_sets(lists))), list(range(len(lists)))
    rng.shuffle(rows)
    limits = rng.choice(["k", "k", "budget", "target", "k budget", "k target", "budget target"])
    if "k" in limits.split():
        terms["k"] = rng.randint(2, 2 + most_sets // 3)
    if "target" in limits:
        terms["target"] = rng.choice([0.125, 0.5, 0.875, 1.0])
    if rng.random() < 0.4:
        terms["include"] = rows[: rng.randint(1, 2)]
    if "budget" in limits or ("target" in limits and rng.random() < 0.5):
        terms["costs"] = [rng.choice([0, 0.125, 1, 1, 2, 3.5, 5, 9]) for _ in lists]
    if "budget" in limits:
        forced = sum(terms["costs"][i] for i in terms.get("include", ()))
        terms["budget"] = forced + rng.choice([0, 1, 4.5, 9, 1000])
    if rng.random() < 0.4:
        terms["exclude"] = rows[2 : rng.randint(2, 5)]
    if rng.random() < 0.4:
        terms["covered"] = [x for x in elements if rng.random() < 0.3]
    if rng.random() < 0.5:
        palette = rng.choice([[0, 1, 2, 50], [0, 0.125, 0.75, 3.5]])
        terms["weights"] = {x: rng.choice(palette) for x in elements if rng.random() < 0.8}
    if rng.random() < 0.4:
        terms["multicover"] = rng.randint(2, 3)
    return lists, terms


@settings(max_examples=6 * settings().max_examples)
@given(problems(most_sets=8), st.sampled_from([0, 25]), st.booleans(), memory_limits, st.booleans())
def test_every_combination_is_feasible_exact_and_bounded(problem, improve, certify, limit, shrink):
    lists, terms = problem
    plain = Plain(reference.as_sets(lists), **terms)
    with miniature(shrink):
        result = max_coverage(lists, improve=improve, certify=certify, memory_limit=limit, **terms)
    picks, forced = result.indices.tolist(), len(plain.include)
    assert plain.allows(picks)
    assert len(set(picks)) == len(picks)
    assert picks[:forced] == list(plain.include)
    assert result.gains.cumsum().tolist() == [
        plain.value(picks[: n + 1]) for n in range(len(picks))
    ]
    assert (result.gains[forced:] > 0).all()
    assert result.coverage == result.gains.sum() >= max_coverage(lists, **terms).coverage
    assert result.count == len(reference.union(plain.sets, picks) - set(plain.covered))
    assert result.cost == (plain.cost(picks) if plain.costs else None)

    answers = list(plain.answers())
    if result.stop_reason == "target":
        assert result.coverage >= plain.target * plain.coverable
        used = plain.cost if plain.costs else len
        answers = [answer for answer in answers if used(answer) <= used(picks)]
    elif result.stop_reason == "k":
        assert len(picks) == plain.k
    elif result.stop_reason == "exhausted":
        assert result.coverage == plain.coverable
    else:
        assert result.stop_reason == "budget"
        larger = [answer for answer in answers if set(picks) < set(answer)]
        assert plain.coverable > result.coverage >= max(map(plain.value, larger), default=0)
    best = max(map(plain.value, answers))
    assert result.upper_bound >= best
    assert result.guarantee is None or result.coverage >= result.guarantee.ratio * best - 1e-9


@settings(max_examples=3 * settings().max_examples)
@given(problems(most_sets=30), memory_limits, st.booleans())
def test_the_picks_are_plain_greedys_or_better(problem, memory_limit, shrink):
    lists, terms = problem
    plain = Plain(reference.as_sets(lists), **terms)
    with miniature(shrink):
        result = max_coverage(lists, method=Greedy(), memory_limit=memory_limit, **terms)
    if plain.costs is None or (plain.k, plain.budget) == (None, None):
        assert result.indices.tolist() == plain.greedy()
    elif result.stop_reason != "target":
        assert result.coverage >= plain.value(plain.greedy())


@pytest.mark.parametrize("method", [Mach(c=0.05), Mach(refine=False), Sieve(), Swap()], ids=repr)
@given(families(), st.integers(3, 9), memory_limits)
def test_forced_sets_and_covered_elements_leave_a_smaller_problem(method, lists, k, memory_limit):
    lists = [*lists, [], [], []]
    sets = reference.as_sets(lists)
    gone = sets[1] | sets[0] | set(sorted(sets[2])[::2])
    rest = [set() if i == 3 else members - gone for i, members in enumerate(sets)]
    terms = {"include": [1, 0], "exclude": [3], "covered": sorted(sets[2])[::2]}
    with miniature():
        result = max_coverage(lists, k, method=method, memory_limit=memory_limit, **terms)
        smaller = max_coverage(rest, k - 2, method=method, memory_limit=memory_limit)
    assert result.indices.tolist() == [1, 0, *smaller.indices]


@given(st.integers(0, 2**32), st.sampled_from([1e-30, 0.1, 1e40]))
def test_rough_weights_of_any_scale(seed, scale):
    lists, rng = random_lists(seed, sets=8, universe=60, largest=25), random.Random(seed)
    weights = {x: scale * rng.lognormvariate(0, 3) for x in range(60)}
    plain = Plain(reference.as_sets(lists), 3, weights)
    result = max_coverage(lists, 3, weights=weights, certify=True)
    assert result.indices.tolist() == plain.greedy()
    assert result.coverage == pytest.approx(float(plain.value(result.indices)), rel=1e-14, abs=0)
    assert result.upper_bound * (1 + 1e-14) >= max(map(plain.value, plain.answers()))


def test_improve_does_not_depend_on_order_within_sets_or_on_batches():
    lists = random_lists(5, sets=300, universe=400, largest=40)
    first = max_coverage(lists, 12, improve=400)
    with miniature():
        second = max_coverage([members[::-1] * 2 for members in lists], 12, improve=400)
    assert first.indices.tolist() == second.indices.tolist()
    assert first.coverage > max_coverage(lists, 12).coverage


def test_greedy_runs_dry_without_repeats():
    result = max_coverage(random_lists(0, sets=500, universe=300, largest=3), 400, method=Greedy())
    assert len(set(result.indices)) == len(result.indices) < 400
    assert result.gains.min() > 0
    assert (np.diff(result.gains) <= 0).all()
    assert result.stop_reason == "exhausted"


@pytest.mark.parametrize(
    ("lists", "terms", "picks", "coverage", "reason"),
    [
        ([[1, 2], [2], [3]], {"k": 3}, [0, 2], 3, "exhausted"),
        ([[1], [2, 3]], {"costs": [70, 90], "budget": 100}, [1], 2, "budget"),
        ([[0], range(1, 50)], {"costs": [1, 50], "budget": 50}, [1], 49, "budget"),
        ([[1], [2]], {"costs": [0.1, 0.2], "budget": 0.3}, [0, 1], 2, "exhausted"),
        ([[1], [2]], {"costs": [5, 6], "budget": 4}, [], 0, "budget"),
        ([[x] for x in range(100)], {"target": 0.07}, list(range(7)), 7, "target"),
        ([[1, 2], [1, 2]], {"k": 3, "multicover": 5}, [0, 1], 4, "exhausted"),
        ([["7"], [8]], {"k": 1, "weights": {7: 0.5}, "covered": ["8"]}, [0], 0.5, "k"),
        ([], {"target": 0.5, "weights": {1: 0.5}, "certify": True}, [], 0, "target"),
    ],
)
def test_inputs_that_have_tripped_other_tools(lists, terms, picks, coverage, reason):
    result = max_coverage(lists, **terms)
    assert (result.indices.tolist(), result.coverage) == (picks, coverage)
    assert result.stop_reason == reason


def test_a_sparse_matrix_takes_include():
    matrix = scipy.sparse.csr_array([[1, 1, 0, 0], [0, 1, 1, 1], [0, 0, 0, 1]])
    for data in matrix, [[0, 1], [1, 2, 3], [3]]:
        assert max_coverage(data, 2, include=[2]).indices.tolist() == [2, 0]


def test_every_form_of_weights(tmp_path):
    columns = {"element": [3, 1], "weight": [7, 2]}
    (tmp_path / "headed.csv").write_text("element;weight\n3;7.0\n1; 2\n")
    (tmp_path / "bare.txt").write_text("3 7\n1 2\n")
    frame = pd.DataFrame(columns)
    forms = [pa.table(columns), pl.DataFrame(columns), frame, frame.set_index(pd.Index([9, 4]))]
    forms += [frame.set_index("element"), frame.set_index("element")["weight"], *tmp_path.iterdir()]
    for weights in forms:
        assert max_coverage([[1, 2], [3]], 2, weights=weights).gains.tolist() == [7, 3]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("item,weight\nmilk,n/a\ntea,2\n", "weight of 'milk' is 'n/a'"),
        ("milk,1\ntea,NaN\n", "weight of 'tea' is nan"),
        ("item,weight\n", "lists no weights"),
        ("", "lists no weights"),
    ],
)
def test_a_faulty_file_of_weights(tmp_path, text, cause):
    (tmp_path / "weights.csv").write_text(text)
    with pytest.raises(ValueError, match=cause):
        max_coverage([["milk"]], 1, weights=tmp_path / "weights.csv")


def test_every_form_of_covered_and_costs(tmp_path):
    for form in (
        set,
        iter,
        np.array,
        pa.array,
        pl.Series,
        pd.Series,
        lambda x: pa.chunked_array([x]),
    ):
        assert max_coverage([[1, 2], [3]], 1, covered=form([1, 2])).indices.tolist() == [1]
        if form is not set:
            assert max_coverage([[1, 2], [3]], costs=form([2, 1]), budget=1).indices.tolist() == [1]
    (tmp_path / "pairs.csv").write_text("test,line,Time\na,1,2.5\nb,3,1\na,2,2.5\n")
    table = pa.table({"lines": [[1, 2], [3]], "time": [2.5, 1]})
    for data in table, jaxcov.read_sets(tmp_path / "pairs.csv", layout="pairs"):
        assert max_coverage(data, costs="time", budget=2).indices.tolist() == [1]


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({"k": 1, "weights": {1: math.nan}}, "weight of 1 is nan"),
        ({"k": 1, "weights": {"a": math.inf}}, "weight of 'a' is inf"),
        ({"k": 1, "weights": {1: -1}}, "weight of 1 is -1"),
        ({"k": 1, "weights": {1: None}}, "not a number"),
        ({"k": 1, "weights": {1: 2, "1": 3}}, "twice"),
        ({"k": 1, "weights": pa.table({"a": [1], "b": [1], "c": [1]})}, "two columns"),
        ({"k": 1, "weights": pa.table({"a": [1], "b": ["1,5"]})}, "not a number"),
        ({"k": 1, "weights": [1, 2]}, "mapping"),
        ({"k": 1, "covered": "abc"}, "collection"),
        ({"k": 1, "covered": [0.5]}, "float"),
        ({"k": 1, "covered": [2**64 - 1]}, "negative"),
        ({"budget": 1, "costs": [1, math.nan]}, "cost of set 1 is nan"),
        ({"budget": 1, "costs": pa.array([1, None])}, "cost of set 1"),
        ({"budget": 1, "costs": [-1, 1]}, "cost of set 0"),
        ({"budget": 1, "costs": [1]}, "1 values, but there are 2 sets"),
        ({"budget": 1, "costs": "price"}, "no column"),
        ({"budget": 1}, "needs costs"),
        ({"budget": -1, "costs": [1, 1]}, "budget"),
        ({"k": 1, "costs": [1, 1]}, "no effect"),
        ({}, "needs k"),
        ({"target": 90}, "fraction"),
        ({"k": 1, "multicover": 0}, "multicover"),
        ({"k": 1, "improve": True}, "improve"),
        ({"k": 2, "include": [1], "exclude": [1]}, "set 1 is in both"),
        ({"k": 1, "include": [0, 1]}, "include has 2 sets, but k is 1"),
        ({"k": 1, "exclude": [2]}, "position 2"),
        ({"budget": 1, "costs": [2, 1], "include": [0]}, "cost 2, but the budget is 1"),
        ({"k": 1, "weights": {}, "method": Mach()}, "Mach cannot honour weights"),
        ({"target": 1, "multicover": 2, "method": Swap()}, "target or multicover"),
    ],
)
def test_errors_name_the_cause(terms, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        max_coverage([[1], [-2]], **terms)


def test_bad_weights_are_refused_before_the_data_is_touched():
    sets = iter([[1]])
    with pytest.raises(ValueError, match="nan"):
        max_coverage(sets, 1, weights={1: math.nan})
    assert next(sets) == [1]


@pytest.mark.parametrize("row", expected_rows())
def test_certified_ratios(row):
    result = max_coverage(plain_lists(row["file"]), row["k"], certify=True)
    assert result.upper_bound >= max(row["greedy"], row["swap"])
    assert result.coverage >= (0.94 if row["k"] > 4 else 0.9) * result.upper_bound


@needs_data
@pytest.mark.parametrize(
    ("name", "k", "least"),
    [("scp41.txt", 38, 199), ("scpa1.txt", 38, 298), ("rail507", 96, 501), ("rail582", 125, 574)],
)
def test_improve_nears_the_known_optima(name, k, least):
    assert max_coverage(DATA / "orlib" / name, k, improve=50_000).coverage >= least


@needs_data
def test_improve_nears_the_published_budgeted_answer():
    matrix, terms = budgeted_instance()
    result = max_coverage(matrix, improve=50_000, **terms)
    assert result.cost <= terms["budget"]
    assert result.upper_bound >= 71_102
    assert result.coverage >= 0.99 * 71_102
