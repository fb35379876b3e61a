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


def size_and_hash(sets, k, epsilon, independence, seed, c=1.0, field="wrap64"):
    log_m = math.log(len(sets))
    sample_size = max(1, c * k * log_m / epsilon**2)
    named = {"pairwise": 2, "reduced": int(c * k * log_m / 3), "full": math.ceil(2 * sample_size)}
    return sample_size, polynomial_hash(seed, max(2, named.get(independence, independence)), field)


def find_guess(outcomes, epsilon):
    """Each outcome is (picks, sampled coverage, alive, λ, v)."""
    for picks, covered, alive, sample_size, _ in reversed(outcomes):
        if (
            alive
            and covered
            and covered >= (1 - epsilon) * (1 - 1 / math.e - epsilon) * sample_size
        ):
            return picks
    return max(outcomes, key=lambda outcome: outcome[1] / (outcome[3] / outcome[4]))[0]


def mach_guesses(sets, k, method, seed):
    epsilon, largest = method.epsilon, max(map(len, sets))
    full_size, hashed = size_and_hash(
        sets, k, epsilon, method.independence, seed, method.c, method.field
    )
    outcomes, v = [], max(1, largest // 2)
    while v <= min(k * largest, method.universe_size or math.inf):
        sample_size = min(full_size, v) if method.subsample else v
        stream = sampled(sets, hashed, sample_size / v)
        picks, covered, alive = [], set(), True
        threshold = 2 * (1 + epsilon) * sample_size / k
        for _ in range(1 + math.ceil(math.log(4 * math.e, 1 + epsilon))):
            for i, members in enumerate(stream):
                new = members - covered
                if alive and len(picks) < k and len(new) >= threshold:
                    alive = len(covered) + len(new) <= 2 * (1 + epsilon) * sample_size
                    if alive:
                        picks.append(i)
                        covered |= new
            threshold /= 1 + epsilon
        outcomes.append((picks, len(covered), alive, sample_size, v))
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


def sieve(sets, k, method, seed):
    """With fixed guesses, which is what following the running maximum must come to."""
    largest, step = method.max_set_size or max(map(len, sets)), 1 + method.epsilon
    answers = [[]]
    for v in (step**i for i in range(200) if largest <= step**i <= 2 * k * largest):
        picks, covered = [], set()
        for i, members in enumerate(sets):
            gain = len(members - covered)
            if len(picks) < k and gain and gain >= (v / 2 - len(covered)) / (k - len(picks)):
                picks.append(i)
                covered |= members
        answers.append(picks)
    return max(answers, key=lambda picks: len(union(sets, picks)))


def p_pass(sets, k, method, seed):
    largest, p = max(map(len, sets)), method.passes
    step = 1 + method.epsilon / (1 - (p / (p + 1)) ** p)
    answers = []
    for v in (largest * step**i for i in range(-1, 200) if step**i <= k):
        picks, covered = [], set()
        for turn in range(1, p + 1):
            for i, members in enumerate(sets):
                gain = len(members - covered)
                if len(picks) < k and gain and gain * k * (p + 1) ** turn >= v * p**turn:
                    picks.append(i)
                    covered |= members
        answers.append(picks)
    return max(answers, key=lambda picks: len(union(sets, picks)))


def swap(sets, k, method, seed):
    held = list(range(min(k, len(sets))))
    for i in range(k, len(sets)):
        lost = [len(sets[j] - union(sets, [i, *set(held) - {j}])) for j in held]
        if len(sets[i] - union(sets, held)) >= 2 * min(lost):
            held[lost.index(min(lost))] = i
    return held


def gops(sets, k, method, seed):
    owned = []
    for members in sets:
        while members:
            least = len(members) / method.beta
            members = members.difference(*(other for other in owned if len(other) >= least))
            if len(members) >= least:
                break
        owned = [*(other - members for other in owned), members]
    return sorted((i for i in range(len(sets)) if owned[i]), key=lambda i: -len(owned[i]))[:k]


def one_pass(sets, k, method, seed):
    epsilon, largest = method.epsilon, max(map(len, sets))
    full_size, hashed = size_and_hash(sets, k, epsilon, method.independence, [seed, 0])
    outcomes, v = [], max(1, largest // 2)
    while v <= k * largest:
        sample_size = min(full_size, v)
        cap, stream = 2 * (1 + epsilon) * sample_size, sampled(sets, hashed, sample_size / v)
        wanted = []
        for i, members in enumerate(stream):
            if len(wanted) < k and len(members - union(stream, wanted)) >= cap / k:
                wanted.append(i)
        wanted = greedy(stream, k, start=wanted)
        picks = [i for n, i in enumerate(wanted, 1) if len(union(stream, wanted[:n])) <= cap]
        outcomes.append((picks, len(union(stream, picks)), picks == wanted, sample_size, v))
        v *= 2
    return find_guess(outcomes, epsilon) if outcomes else []


def edge_sketch(sets, k, method, seed):
    epsilon, m = method.epsilon, len(sets)
    sketch, room = [set() for _ in sets], method.max_edges or math.ceil(m / epsilon**3)
    for element in sorted(set().union(*sets), key=polynomial_hash([seed, 0])):
        holders = [i for i in range(m) if element in sets[i]]
        holders = holders[: math.ceil(m * math.log(1 / epsilon) / (epsilon * k))]
        room -= len(holders)
        if room < 0 and any(sketch):
            break
        for i in holders:
            sketch[i].add(element)
    return greedy(sketch, k)


def gaining(sets, picks):
    """Without the picks that add nothing to those before them."""
    return [i for n, i in enumerate(picks) if sets[i] - union(sets, picks[:n])]
