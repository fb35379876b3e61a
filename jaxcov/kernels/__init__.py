"""Pure JAX functions of fixed-shape arrays. Callers must have 64-bit types enabled."""
