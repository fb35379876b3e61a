"""Polynomial hashes by Horner's rule, modulo 2^64 or modulo the Mersenne prime 2^61 - 1."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcov.kernels.inputs import PRIME, Polynomial

_u64 = np.uint64


def mix(keys: Array) -> Array:
    """Scramble uint64 keys by a bijection, so that patterns in ids do not reach the polynomial."""
    keys = (keys ^ (keys >> _u64(30))) * _u64(0xBF58476D1CE4E5B9)
    keys = (keys ^ (keys >> _u64(27))) * _u64(0x94D049BB133111EB)
    return keys ^ (keys >> _u64(31))


@jax.jit
def horner(keys: Array, polynomial: Polynomial, partial: Array | None) -> Array:
    """Evaluate a stretch of a polynomial at each mixed key, by Horner's rule.

    Args:
        keys: uint32 or uint64[entries].
        partial: uint64[entries], the result of the stretches before this, if there were any.

    Returns:
        uint64[entries], spread over all 64 bits in either field.
    """
    coefficients, reduction = polynomial
    point = mix(keys.astype(jnp.uint64))
    if reduction is None:
        value = coefficients[0] if partial is None else partial * point + coefficients[0]
        for step in range(1, len(coefficients)):
            value = value * point + coefficients[step]
        return jnp.asarray(value)

    # Over a uniform `reduction`, two keys share a point with probability 1 / PRIME.
    point = _multiply_add(point >> _u64(32), reduction, point & _u64(2**32 - 1))
    # A residue has 61 bits. It travels in the high ones, which are those that a sample tests.
    start = jnp.zeros_like(point) if partial is None else partial >> _u64(3)
    residue, _ = jax.lax.scan(lambda v, c: (_multiply_add(v, point, c), None), start, coefficients)
    return residue << _u64(3)


def _multiply_add(a: Array, b: Array, c: Array) -> Array:
    """Return (a·b + c) mod `PRIME` for operands below it, in 32-bit halves, using 2^61 ≡ 1."""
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
