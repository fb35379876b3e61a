"""Measuring sets in bulk: the arrays that go to a device, and the calls of the kernels."""
