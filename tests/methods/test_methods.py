"""Every method against its own plain reference, against brute force, and against known answers."""

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from instances import families, memory_limits, miniature, random_lists
from public_data import DATA, KNOWN, expected_rows, needs_data, plain_lists

import jaxcov
from jaxcov import EdgeSketch, Gops, Greedy, Mach, OnePass, PPass, Sieve, Swap, max_coverage

METHODS = [
    (Mach(c=0.1, refine=False), reference.mach),
    (Greedy(), lambda sets, k, method, seed: reference.greedy(sets, k)),
    (Sieve(), reference.sieve),
    (Sieve(0.1, max_set_size=120), reference.sieve),
    (Swap(), reference.swap),
    (Gops(), reference.gops),
    (Gops(beta=2), reference.gops),
    (PPass(), reference.p_pass),
    (PPass(0.1, passes=5), reference.p_pass),
    (OnePass(), reference.one_pass),
    (OnePass(0.6, independence=5), reference.one_pass),
    (EdgeSketch(), reference.edge_sketch),
    (EdgeSketch(0.7, max_edges=40), reference.edge_sketch),
]
every_method = pytest.mark.parametrize("method", [method for method, _ in METHODS], ids=repr)


@pytest.mark.parametrize(("method", "plain"), METHODS, ids=[repr(m) for m, _ in METHODS])
@given(
    lists=families() | families(most_sets=10),
    k=st.integers(1, 12),
    seed=st.integers(0, 2**64 - 1),
    memory_limit=memory_limits,
    shrink=st.booleans(),
)
def test_a_method_is_its_plain_algorithm(method, plain, lists, k, seed, memory_limit, shrink):
    sets = reference.as_sets(lists)
    with miniature(shrink):
        result = max_coverage(lists, k, method=method, seed=seed, memory_limit=memory_limit)
    picks = result.indices.tolist()
    assert picks == reference.gaining(sets, plain(sets, k, method, seed))
    running = [len(reference.union(sets, picks[:n])) for n in range(1, len(picks) + 1)]
    assert result.gains.cumsum().tolist() == running
    assert (result.stop_reason == "k") == (len(picks) == k)
    if len(sets) <= 10:
        best = reference.optimum(sets, k)
        assert result.upper_bound >= best >= result.coverage
        assert result.guarantee is None or result.coverage >= result.guarantee.ratio * best - 1e-9


@every_method
@pytest.mark.parametrize("lists", [[], [[]], [None, []], [[], [7]]], ids=repr)
def test_next_to_no_input(method, lists):
    result = max_coverage(lists, 3, method=method)
    assert result.coverage <= sum(map(bool, lists))
    assert result.stop_reason == (
        "exhausted" if result.coverage == result.upper_bound else "passes"
    )


@pytest.mark.parametrize("method", [Sieve(), Swap()], ids=repr)
def test_one_pass_is_one_scan_under_any_limit(method):
    lists = random_lists(0, sets=300, universe=3000, largest=200)
    assert max_coverage(lists, 5, method=method, memory_limit=4096).stats.scans == 1


def test_stored_elements_are_what_each_method_holds():
    lists = random_lists(0, sets=200, universe=900, largest=60)
    stats = {m: max_coverage(lists, 5, method=m()) for m in (Greedy, Swap, Gops, OnePass, PPass)}
    stored = {method: result.stats.stored_elements for method, result in stats.items()}
    assert stored[Greedy] == stats[Greedy].coverage
    assert stored[Swap] == sum(len(lists[i]) for i in stats[Swap].indices)
    assert stored[Gops] == len(set().union(*lists))
    assert stored[PPass] == sum(guess.covered for guess in stats[PPass].stats.guesses)
    assert stored[OnePass] > sum(map(len, lists)) / 2
    sketched = max_coverage(lists, 5, method=EdgeSketch(max_edges=500))
    assert 470 < sketched.stats.stored_elements <= 500


def test_most_sets_never_reach_the_swap_rule(monkeypatch):
    from jaxcov.methods.swap import Slots

    offered, offer = [], Slots.offer
    monkeypatch.setattr(Slots, "offer", lambda *given: offered.append(1) or offer(*given))
    lists = np.random.default_rng(0).integers(0, 10**6, (5000, 20)).tolist()
    max_coverage(lists, 8, method=Swap())
    assert 8 <= len(offered) < 50


def test_one_run_of_gops_ranks_for_every_k():
    lists = random_lists(3, sets=100, universe=900, largest=60)
    few, many = (max_coverage(lists, k, method=Gops()).indices.tolist() for k in (5, 30))
    assert few == many[:5]


def test_the_edge_sketch_takes_pairs_in_any_order():
    lists = [members or [0] for members in random_lists(4, sets=50, universe=900, largest=90)]
    others = [(i, x) for i, members in enumerate(lists) for x in members[1:]]
    pairs = [(i, members[0]) for i, members in enumerate(lists)] + sorted(others, key=hash)
    method = EdgeSketch(max_edges=300)
    ungrouped = max_coverage(jaxcov.read_sets(pairs, layout="pairs"), 6, method=method)
    assert ungrouped.ids == max_coverage(lists, 6, method=method).indices.tolist()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Sieve(epsilon=0), "epsilon"),
        (lambda: Sieve(max_set_size=0), "max_set_size"),
        (lambda: Gops(beta=1), "beta"),
        (lambda: PPass(passes=0), "passes"),
        (lambda: OnePass(independence="some"), "independence"),
        (lambda: EdgeSketch(max_edges=0), "max_edges"),
        (lambda: max_coverage([[1, 2, 3]], 1, method=Sieve(max_set_size=2)), "a set has 3"),
    ],
)
def test_bad_settings(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


def test_the_plot_shows_the_curve_and_the_bound():
    from matplotlib.figure import Figure

    result = max_coverage([[1, 2, 3], [3, 4], [1, 5]], 2)
    curve, bound = result.plot(Figure().subplots()).lines
    assert curve.get_ydata().tolist() == [0, 3, 4]
    assert bound.get_ydata()[0] == result.upper_bound


@pytest.mark.parametrize("row", expected_rows())
def test_the_answers_of_the_authors_program(row):
    with jaxcov.read_sets(lists := plain_lists(row["file"])) as sets:
        sieve = Sieve(max_set_size=max(len(set(members)) for members in lists))
        methods = {"greedy": Greedy(), "two_pass": PPass(), "sieve": sieve, "swap": Swap()}
        found = {
            name: max_coverage(sets, row["k"], method=m).coverage for name, m in methods.items()
        }
    assert found == {name: row[name] for name in methods}


@needs_data
@pytest.mark.parametrize("name", KNOWN)
def test_known_answers_of_greedy(name):
    options, _, _, answers = KNOWN[name]
    with jaxcov.read_sets(DATA / name, **options) as sets:
        assert {k: max_coverage(sets, k, method=Greedy()).coverage for k in answers} == answers
