"""Sources of sets, read as CSR batches of 64-bit keys. Nothing here imports JAX."""
