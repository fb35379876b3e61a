"""Random problems with every kind of term, and their plain meaning."""

import math
import random
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations

import reference
from hypothesis import strategies as st
from instances import families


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
    groups: list | None = None
    per_group: int | dict = 1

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
            and all(n <= self.quota(label) for label, n in self.labels(picks).items())
        )

    def labels(self, picks):
        return Counter(self.groups[i] for i in picks if self.groups and self.groups[i] is not None)

    def quota(self, label):
        is_mapping = isinstance(self.per_group, dict)
        return self.per_group.get(label, math.inf) if is_mapping else self.per_group

    @property
    def coverable(self):
        return self.value(set(range(len(self.sets))) - set(self.exclude))

    def answers(self):
        rows = range(len(self.sets))
        return filter(self.allows, (c for n in range(len(rows) + 1) for c in combinations(rows, n)))

    def used(self, picks):
        return self.cost(picks) if self.costs else len(picks)

    def could_be_returned(self, picks):
        """Each set adds something in some order, and no set that would add more fits."""
        forced, value = list(self.include), self.value(picks)
        others = (i for i in range(len(self.sets)) if i not in picks)
        if any(self.allows([*picks, i]) and self.value([*picks, i]) > value for i in others):
            return False
        rest = set(picks) - set(forced)
        while last := {
            i for i in rest if self.value([*forced, *rest - {i}]) < self.value([*forced, *rest])
        }:
            rest -= last
        return not rest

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
    if rng.random() < 0.35:
        labels = [rng.choice(["a", "a", "b", "b", "c", None]) for _ in lists]
        forced = Counter(labels[i] for i in terms.get("include", ()))
        quotas = {x: forced[x] + rng.randint(0, 2) for x in sorted(set(labels) & {"a", "b"})}
        uniform = max([rng.randint(1, 2), *forced.values()])
        terms |= {"groups": labels, "per_group": rng.choice([quotas, uniform])}
    return lists, terms
