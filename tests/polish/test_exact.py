"""`Exact` and `min_cover`, under every option, against brute force."""

import signal
import subprocess
import sys
import threading
from itertools import permutations

import pytest
import reference
from hypothesis import given, settings
from hypothesis import strategies as st
from instances import memory_limits, miniature, random_lists
from problems import Plain, problems
from public_data import DATA, needs_data
from routes import ROUTES, routed

from jaxcov import Exact, Greedy, max_coverage, min_cover, read_sets

more_examples = settings(max_examples=3 * settings().max_examples)
routes = st.sampled_from(ROUTES)


def check_picks(plain, result):
    picks = result.indices.tolist()
    assert plain.allows(picks)
    assert result.gains.cumsum().tolist() == [
        plain.value(picks[: n + 1]) for n in range(len(picks))
    ]
    assert (result.gains[len(plain.include) :] > 0).all()
    return picks


@more_examples
@given(problems(most_sets=8), st.sampled_from([0, 3]), memory_limits, st.booleans(), routes)
def test_the_most_coverage_and_the_next_values(problem, alternatives, memory_limit, shrink, route):
    lists, terms = problem
    plain, method = Plain(reference.as_sets(lists), **terms), Exact(alternatives=alternatives)
    with miniature(shrink), routed(route):
        result = max_coverage(lists, method=method, memory_limit=memory_limit, **terms)
    picks, answers = check_picks(plain, result), list(plain.answers())
    goal = plain.target and plain.target * plain.coverable
    if goal is not None and (covers := [a for a in answers if plain.value(a) >= goal]):
        assert result.stop_reason == "target"
        assert plain.used(picks) == min(plain.used(cover) for cover in covers)
        answers = [answer for answer in answers if plain.used(answer) <= plain.used(picks)]
    assert result.coverage == result.upper_bound == max(map(plain.value, answers))
    found = [check_picks(plain, other) for other in result.alternatives]
    assert len({frozenset(each) for each in [picks, *found]}) == 1 + len(found)
    if goal is None:
        values = sorted(
            (plain.value(a) for a in answers if plain.could_be_returned(a)), reverse=True
        )
        assert [other.coverage for other in result.alternatives] == values[1 : 1 + alternatives]


@settings(max_examples=5 * settings().max_examples)
@given(
    problems(most_sets=8),
    st.sampled_from([Greedy(), Greedy(), Exact(), Exact(alternatives=3)]),
    st.sampled_from([0, 25]),
    st.booleans(),
    memory_limits,
    st.booleans(),
    routes,
)
def test_the_cheapest_cover_and_the_next_costs(
    problem, method, improve, certify, limit, shrink, route
):
    lists, terms = problem
    terms = {"target": 1.0} | {name: value for name, value in terms.items() if name != "budget"}
    plain = Plain(reference.as_sets(lists), **terms)
    with miniature(shrink), routed(route):
        options = {"method": method, "improve": improve, "certify": certify, "memory_limit": limit}
        result = min_cover(lists, **options, **terms)
    picks, goal = check_picks(plain, result), plain.target * plain.coverable

    def is_lean_cover(answer):
        optional = set(answer) - set(plain.include)
        return plain.value(answer) >= goal and all(
            plain.value(set(answer) - {i}) < goal for i in optional
        )

    costs = sorted(plain.used(answer) for answer in plain.answers() if is_lean_cover(answer))
    if result.stop_reason != "target":
        assert result.stop_reason in ("k", "groups")
        assert not costs or (method == Greedy() and result.lower_bound <= costs[0])
        return
    assert is_lean_cover(picks)
    assert result.lower_bound <= costs[0] <= plain.used(picks)
    if isinstance(method, Exact):
        assert result.lower_bound == plain.used(picks)
        found = [check_picks(plain, other) for other in result.alternatives]
        assert all(map(is_lean_cover, found))
        assert [plain.used(each) for each in found] == costs[1 : 1 + method.alternatives]


def test_alternatives_keep_equal_and_nested_sets():
    sets = {"a": [1, 2, 3], "same": [1, 2, 3], "part": [1, 2], "b": [4]}
    result = max_coverage(sets, 1, method=Exact(alternatives=9))
    assert [(each.ids, each.coverage) for each in result.alternatives] == [
        (["same"], 3),
        (["part"], 2),
        (["b"], 1),
    ]
    assert repr(result).endswith("or 2 with part\nor 1 with b")


@pytest.mark.parametrize("route", ["listing", "solver"])
@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_a_budget_is_not_overspent_by_the_solvers_tolerance(order, route):
    costs = [[0.5, 0.5 + 1e-9, 0.9][i] for i in order]
    sets = [[[1, 2, 3], [4, 5, 6], [1, 2, 4, 5]][i] for i in order]
    with routed(route):
        result = max_coverage(sets, costs=costs, budget=1, method=Exact())
    assert result.coverage == result.upper_bound == 4


HARD = random_lists(1, sets=2000, universe=400, largest=60)


@pytest.mark.parametrize("seconds", [1e-6, 1.5])
def test_out_of_time_it_returns_greedys_answer_or_better_and_no_proof(seconds):
    result = min_cover(HARD, method=Exact(seconds=seconds))
    assert result.lower_bound < len(result.indices) <= len(min_cover(HARD).indices)
    assert "optimal" not in repr(result)


@pytest.fixture
def heeding_ctrl_c():
    """A shell starts its background jobs with SIGINT ignored."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.mark.slow
@pytest.mark.usefixtures("heeding_ctrl_c")
def test_ctrl_c_stops_the_solver(monkeypatch):
    start = threading.Thread.start

    def start_then_interrupt(thread):
        start(thread)
        if thread.name == "jaxcov-highs":
            solvers.append(thread)
            threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()

    solvers = []
    monkeypatch.setattr(threading.Thread, "start", start_then_interrupt)
    with pytest.raises(KeyboardInterrupt):
        max_coverage(HARD, 12, method=Exact(seconds=3600))
    solvers[0].join(60)
    assert not solvers[0].is_alive()


def test_other_calls_import_no_solver():
    code = "import sys, jaxcov; jaxcov.min_cover([[1], [2]]); print('highspy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


@needs_data
@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "k", "optimum"),
    [
        ("lines/com-friendster.top5000.cmty.txt", {}, 64, 31_215),
        ("lines/KOSARAK.txt", {}, 16, 5_099),
        ("graphs/email-Enron.txt.gz", {}, 64, 19_138),
        ("graphs/Wiki-Vote.txt", {}, 16, 2_060),
        ("graphs/Wiki-Vote.txt", {}, 64, 2_273),
        ("tables/Groceries_dataset.csv", {"id_column": "items", "column": 0}, 8, 3_584),
    ],
)
def test_known_optima_are_proven(name, options, k, optimum):
    result = max_coverage(read_sets(DATA / name, **options), k, method=Exact(seconds=600))
    assert result.coverage == result.upper_bound == optimum


@needs_data
@pytest.mark.slow
@pytest.mark.parametrize(("name", "cost"), [("scp41.txt", 429), ("scpa1.txt", 253)])
def test_known_cheapest_covers_are_proven(name, cost):
    result = min_cover(DATA / "orlib" / name, costs="cost", method=Exact(seconds=600))
    assert result.cost == result.lower_bound == cost
