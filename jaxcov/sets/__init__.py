"""All that the engine knows of input: `Sets`, and their batches of 64-bit keys.

Nothing here knows a file format, or imports JAX.
"""
