"""The algorithms as the papers state them: one set at a time, in Python sets and integers."""

import math
import re
from itertools import combinations

import numpy as np

WORD = 2**64
GOLDEN = 0x9E3779B97F4A7C15
PRIME = 2**61 - 1


def as_sets(lists):
    return [{x for x in members or () if x is not None} for members in lists]


def union(sets, picks):
    return set().union(*(sets[i] for i in picks))


def optimum(sets, k):
    choices = combinations(range(len(sets)), min(k, len(sets)))
    return max(len(union(sets, picks)) for picks in choices)


def greedy(sets, k, start=()):
    picks, covered = list(start), union(sets, start)
    while len(picks) < k:
        gains = [len(members - covered) for members in sets]
        if not any(gains):
            break
        picks.append(gains.index(max(gains)))
        covered |= sets[picks[-1]]
    return picks


def mix(x):
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % WORD
    x = (x ^ x >> 27) * 0x94D049BB133111EB % WORD
    return x ^ x >> 31


def key(element):
    """The key rule, for integers, strings and bytes."""
    data = element if isinstance(element, bytes) else str(element).encode()
    if re.fullmatch(rb"0|-?[1-9][0-9]*", data) and -(2**63) <= int(data) < WORD:
        return int(data) % WORD
    words = [data[start : start + 8].rjust(8, b"\0") for start in range(0, len(data) or 1, 8)]
    placed = [int.from_bytes(word, "little") + i * GOLDEN for i, word in enumerate(words, 1)]
    return mix((sum(mix(word % WORD) for word in placed) + len(data)) % WORD)


def polynomial_hash(seed, independence=2, field="wrap64"):
    reduction, *coefficients = map(int, np.random.PCG64(seed).random_raw(independence + 1))

    def hashed(element):
        point, modulus = mix(element % WORD), WORD
        if field == "prime":
            point, modulus = (point >> 32) * reduction + point % 2**32, PRIME
        value = 0
        for coefficient in coefficients:
            value = (value * point + coefficient) % modulus
        return value * 8 if field == "prime" else value

    return hashed


def sampled(sets, hashed, rate):
    kept = {x for x in set().union(*sets) if hashed(x) < rate * WORD}
    return [members & kept for members in sets]


def budget_and_hash(sets, k, epsilon, independence, seed, c=1.0, field="wrap64"):
    log_m = math.log(len(sets))
    budget = max(1, c * k * log_m / epsilon**2)
    named = {"pairwise": 2, "reduced": int(c * k * log_m / 3), "full": math.ceil(2 * budget)}
    return budget, polynomial_hash(seed, max(2, named.get(independence, independence)), field)


def find_guess(outcomes, epsilon):
    """Each outcome is (picks, sampled coverage, alive, λ, v)."""
    for picks, covered, alive, budget, _ in reversed(outcomes):
        if alive and covered and covered >= (1 - epsilon) * (1 - 1 / math.e - epsilon) * budget:
            return picks
    return max(outcomes, key=lambda outcome: outcome[1] / (outcome[3] / outcome[4]))[0]


def mach_guesses(sets, k, method, seed):
    epsilon, largest = method.epsilon, max(map(len, sets))
    full_budget, hashed = budget_and_hash(
        sets, k, epsilon, method.independence, seed, method.c, method.field
    )
    outcomes, v = [], max(1, largest // 2)
    while v <= min(k * largest, method.universe_size or math.inf):
        budget = min(full_budget, v) if method.subsample else v
        stream = sampled(sets, hashed, budget / v)
        picks, covered, alive = [], set(), True
        threshold = 2 * (1 + epsilon) * budget / k
        for _ in range(1 + math.ceil(math.log(4 * math.e, 1 + epsilon))):
            for i, members in enumerate(stream):
                new = members - covered
                if alive and len(picks) < k and len(new) >= threshold:
                    alive = len(covered) + len(new) <= 2 * (1 + epsilon) * budget
                    if alive:
                        picks.append(i)
                        covered |= new
            threshold /= 1 + epsilon
        outcomes.append((picks, len(covered), alive, budget, v))
        v *= 2
    return outcomes


def mach(sets, k, method, seed=0):
    if not any(sets):
        return []
    answers = [
        find_guess(mach_guesses(sets, k, method, [seed, restart]), method.epsilon)
        for restart in range(method.restarts)
    ]
    return max(answers, key=lambda picks: len(union(sets, picks)))
