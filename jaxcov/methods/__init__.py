"""The algorithms: a file for each public method, and the parts that several of them share.

A method holds its rule and its state. It gets sets from a `Run`, and reads nothing itself. Read
`base.py` first. `p_pass.py` is a short example, and `mach.py` is the default. `parameters.py`,
`refine.py`, `leftover_gains.py`, `sketch.py` and `swap_filter.py` are parts, not methods. "The
paper" is "Maximum Coverage in Sublinear Space, Faster", by Jaud, Wirth and Choudhury.

To add a method:

1. In a new file here, write a frozen dataclass that extends `base.Method`. The docstring of
   `base.py` has an example, and says what `_select` must do.
2. Export it from `jaxcov/__init__.py`: in the imports for type checkers, `__all__` and `_HOMES`.
3. Name it in `METHODS` in `cli/parser.py`, which gives it a value of `--method`.
4. Write its rule plainly in `tests/support/reference.py`, and pair the two in `METHODS` in
   `tests/methods/test_methods.py`. Pin its name and settings in `tests/released/test_interface.py`.
5. Add it to the table in `docs/methods.md`, and to the list in `docs/reference.md`.
"""
