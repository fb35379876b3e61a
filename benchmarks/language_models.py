"""Two small language models, which learn from some rows and give their perplexity on others.

A row is an array of word ids from 1 up. 0 stands before a row, and ends it.
"""

import numpy as np

_DISCOUNT = 0.75


def _trigrams(rows, words):
    """The id of each word of some rows, that of it with the one before, and with the two before."""
    ids = np.concatenate([np.concatenate([[0, 0], row, [0]]) for row in rows])
    is_predicted = np.concatenate([np.arange(len(row) + 3) >= 2 for row in rows])[2:]
    pairs = ids[1:-1] * words + ids[2:]
    return [each[is_predicted] for each in (ids[2:], pairs, ids[:-2] * words**2 + pairs)]


def _look_up(keys, values, wanted):
    places = keys.searchsorted(wanted).clip(max=len(keys) - 1)
    return np.where(keys[places] == wanted, values[places], 0)


def kneser_ney(training, unseen, words):
    """A trigram model with interpolated Kneser-Ney smoothing, over a vocabulary of `words`."""
    grams, counts = np.unique(_trigrams(training, words)[2], return_counts=True)
    orders = [(grams, counts)]
    # A shorter n-gram counts the distinct words that it follows.
    for length in 2, 1:
        orders.insert(0, np.unique(orders[0][0] % words**length, return_counts=True))
    chances = 1 / words
    for (grams, counts), wanted in zip(orders, _trigrams(unseen, words), strict=True):
        contexts, starts, kinds = np.unique(grams // words, return_index=True, return_counts=True)
        totals = _look_up(contexts, np.add.reduceat(counts, starts), wanted // words)
        spared = _DISCOUNT * _look_up(contexts, kinds, wanted // words)
        own = np.maximum(_look_up(grams, counts, wanted) - _DISCOUNT, 0)
        chances = np.where(totals > 0, (own + spared * chances) / np.maximum(totals, 1), chances)
    return float(np.exp(-np.log(chances).mean()))


def recurrent(training, unseen, words, seed, steps, width=128, batch=32, length=32):
    """A GRU with tied embeddings, after so many steps of Adam on windows of the rows end to end."""
    import jax
    import jax.numpy as jnp

    rng = np.random.default_rng(seed)

    def stream(rows):
        return np.concatenate([np.append(rows[at], 0) for at in rng.permutation(len(rows))])

    def loss(weights, windows):
        def step(state, embedded):
            both = jnp.concatenate([embedded, state], axis=1)
            reset, update = jnp.split(jax.nn.sigmoid(both @ weights["gates"]), 2, axis=1)
            new = jnp.tanh(jnp.concatenate([embedded, reset * state], axis=1) @ weights["state"])
            state = state + update * (new - state)
            return state, state

        inputs, wanted = weights["words"][windows[:, :-1].T], windows[:, 1:].T
        _, states = jax.lax.scan(step, jnp.zeros((len(windows), width)), inputs)
        logs = jax.nn.log_softmax(states @ weights["words"].T + weights["bias"])
        return -jnp.take_along_axis(logs, wanted[..., None], axis=2).mean()

    @jax.jit
    def learn(weights, means, squares, windows, done):
        slopes = jax.grad(loss)(weights, windows)
        means = jax.tree.map(lambda x, slope: 0.9 * x + 0.1 * slope, means, slopes)
        squares = jax.tree.map(lambda x, slope: 0.99 * x + 0.01 * slope**2, squares, slopes)
        rate = 0.01 * (1 - done / steps) * (1 - 0.99 ** (done + 1)) ** 0.5 / (1 - 0.9 ** (done + 1))
        moved = jax.tree.map(
            lambda x, m, s: x - rate * m / (s**0.5 + 1e-8), weights, means, squares
        )
        return moved, means, squares

    shapes = {"words": (words, width), "gates": (2 * width, 2 * width), "state": (2 * width, width)}
    weights = {x: rng.normal(0, 0.05, shapes[x]).astype("f4") for x in shapes}
    weights["bias"] = np.zeros(words, "f4")
    state = weights, *[jax.tree.map(np.zeros_like, weights)] * 2
    text, places = stream(training), np.arange(length + 1)
    for done in range(steps):
        state = learn(
            *state, text[rng.integers(len(text) - length, size=(batch, 1)) + places], done
        )
    text, measure = np.concatenate([np.append(row, 0) for row in unseen]), jax.jit(loss)
    starts = np.linspace(0, len(text) - length - 1, 64 * batch).astype(int).reshape(64, batch, 1)
    return float(np.exp(np.mean([measure(state[0], text[each + places]) for each in starts])))
