"""Polynomial hashes by Horner's rule, modulo 2^64 or modulo the Mersenne prime 2^61 - 1."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

PRIME = 2**61 - 1

_u64 = np.uint64


def mix(keys: Array) -> Array:
    """Scramble uint64 keys by a bijection, so that patterns in ids do not reach the polynomial."""
    keys = (keys ^ (keys >> _u64(30))) * _u64(0xBF58476D1CE4E5B9)
    keys = (keys ^ (keys >> _u64(27))) * _u64(0x94D049BB133111EB)
    return keys ^ (keys >> _u64(31))


@jax.jit
def horner_wrap64(keys: Array, coefficients: Array, partial: Array | None) -> Array:
    """Take one Horner step for each coefficient, letting uint64 wrap around.

    Args:
        keys: uint64[entries].
        coefficients: uint64[steps], highest degree first.
        partial: uint64[entries], the result of the steps before these, if there were any.
    """
    point = mix(keys)
    value = coefficients[0] if partial is None else partial * point + coefficients[0]
    for step in range(1, len(coefficients)):
        value = value * point + coefficients[step]
    return value


@jax.jit
def horner_prime(
    keys: Array, coefficients: Array, partial: Array | None, reduction: Array
) -> Array:
    """Like `horner_wrap64`, but modulo `PRIME`, with values shifted up to span 64 bits.

    A key becomes the point high half · `reduction` + low half. Over a uniform `reduction`, two
    keys share a point with probability 1 / `PRIME`.
    """
    mixed = mix(keys)
    point = _multiply_add(mixed >> _u64(32), reduction, mixed & _u64(2**32 - 1))

    def step(value: Array, coefficient: Array) -> tuple[Array, None]:
        return _multiply_add(value, point, coefficient), None

    start = jnp.zeros_like(keys) if partial is None else partial >> _u64(3)
    value, _ = jax.lax.scan(step, start, coefficients)
    return value << _u64(3)


def _multiply_add(a: Array, b: Array, c: Array) -> Array:
    """(a·b + c) mod `PRIME` for operands below it, in 32-bit halves, using 2^61 ≡ 1."""
    prime, half = _u64(PRIME), _u64(2**32 - 1)
    a_high, a_low, b_high, b_low = a >> _u64(32), a & half, b >> _u64(32), b & half
    low, middle, high = a_low * b_low, a_high * b_low + a_low * b_high, a_high * b_high
    total = (
        (high << _u64(3))
        + (middle >> _u64(29))
        + ((middle << _u64(32)) & prime)
        + (low >> _u64(61))
        + (low & prime)
        + c
    )
    folded = (total & prime) + (total >> _u64(61))
    # Below the prime, the difference wraps around and is the larger of the two.
    return jnp.minimum(folded, folded - prime)
