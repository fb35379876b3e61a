"""The first scan, which sizes the problem and keeps enough that a second is seldom needed.

Read `scan` first, and then `task`, its work on one batch. `sampled` has the samples that it keeps
for the paper's passes, and `universe` what it learns of the number of elements.
"""
