"""The kernels: pure JAX functions of fixed-shape arrays, which `engine.device` calls.

Read `gains` first. `hashing` has the hash functions that it samples by, and `lookup` the search for
covered keys. Callers must have 64-bit types enabled.
"""
