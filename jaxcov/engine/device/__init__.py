"""Measuring the gains of many sets at once: the arrays for a device, and the calls of the kernels.

Read `candidates` first, for the form in which sets travel, and then `filter`, which measures them.
`sampling`, `key_table`, `bitmap` and `lookup` hold the state that they are measured against.
`windows` and `context` deal with JAX's devices, shapes and settings.
"""
