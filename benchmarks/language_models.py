"""Two small language models, which learn from some rows and give their perplexity on others.

A row is an array of ids of words or subwords, from 1 up. 0 stands before a row, and ends it.
"""

import io
from functools import cache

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


def subwords(texts, size):
    """Learn so many subwords from some texts by BPE, and return a function from texts to rows."""
    import sentencepiece

    model = io.BytesIO()
    sentencepiece.SentencePieceTrainer.train(
        sentence_iterator=(line for text in texts for line in text.splitlines()),
        model_writer=model,
        model_type="bpe",
        vocab_size=size,
        # With bytes to fall back on, id 0, for what is unknown, is never used.
        byte_fallback=True,
        minloglevel=2,
    )
    encoder = sentencepiece.SentencePieceProcessor(model_proto=model.getvalue())
    return lambda others: [np.array(row, np.int64) for row in encoder.encode(others)]


def lstm(training, unseen, words, seed, epochs=5, width=128, batch=16, length=32):
    """An LSTM with tied embeddings, after some epochs of Adam on the rows end to end."""
    rng, (loss, learn) = np.random.default_rng(seed), _lstm_steps()
    shapes = {"words": (words, width), "gates": (2 * width, 4 * width)}
    weights = {name: rng.normal(0, 0.05, shape).astype("f4") for name, shape in shapes.items()}
    weights["bias"] = np.zeros(words, "f4")
    zeros = {name: np.zeros_like(values) for name, values in weights.items()}

    def batches(rows):
        text = np.concatenate([np.append(rows[at], 0) for at in rng.permutation(len(rows))])
        starts = rng.permutation(np.arange(0, len(text) - length, length))
        starts = starts[: len(starts) // batch * batch].reshape(-1, batch, 1)
        return list(text[starts + np.arange(length + 1)])

    steps, state = [x for _ in range(epochs) for x in batches(training)], (weights, zeros, zeros)
    for done, windows in enumerate(steps):
        state = learn(*state, windows, done + 1, 0.01 * (1 - done / len(steps)))
    # Every model is measured on the same windows.
    rng = np.random.default_rng(0)
    return float(np.exp(np.mean([loss(state[0], windows) for windows in batches(unseen)[:256]])))


@cache
def _lstm_steps():
    """The compiled loss on a batch of windows, and a step of Adam."""
    import jax
    import jax.numpy as jnp

    def loss(weights, windows):
        def step(state, embedded):
            output, cell = state
            gates = jnp.concatenate([embedded, output], axis=1) @ weights["gates"]
            new, admitted, kept, shown = jnp.split(gates, 4, axis=1)
            cell = jax.nn.sigmoid(kept + 1) * cell + jax.nn.sigmoid(admitted) * jnp.tanh(new)
            output = jax.nn.sigmoid(shown) * jnp.tanh(cell)
            return (output, cell), output

        inputs, wanted = weights["words"][windows[:, :-1].T], windows[:, 1:].T
        _, outputs = jax.lax.scan(step, (jnp.zeros_like(inputs[0]),) * 2, inputs)
        logs = jax.nn.log_softmax(outputs @ weights["words"].T + weights["bias"])
        return -jnp.take_along_axis(logs, wanted[..., None], axis=2).mean()

    def learn(weights, means, squares, windows, turn, rate):
        slopes = jax.grad(loss)(weights, windows)
        means = jax.tree.map(lambda x, slope: 0.9 * x + 0.1 * slope, means, slopes)
        squares = jax.tree.map(lambda x, slope: 0.99 * x + 0.01 * slope**2, squares, slopes)
        rate *= (1 - 0.99**turn) ** 0.5 / (1 - 0.9**turn)
        moved = jax.tree.map(
            lambda x, m, s: x - rate * m / (s**0.5 + 1e-8), weights, means, squares
        )
        return moved, means, squares

    return jax.jit(loss), jax.jit(learn)
