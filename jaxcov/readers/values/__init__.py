"""The readers of the arguments that go with sets: costs, groups, weights and covered elements.

Read `labelled.py` first, which reads such values from any source. `per_set.py` aligns them with the
sets, and `per_element.py` with the elements. Values with labels are matched by label, and a plain
sequence by position; `guess/values.py` decides which holds for a pandas index.
"""
