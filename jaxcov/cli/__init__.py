"""The command line, a thin layer over jaxcov's public functions. Read `main` first.

`main` parses the flags with `parser`, and calls the function in `commands` that has the command's
name. `formats`, `rows_output` and `parquet_output` write to the files that `destination` opens and
`overwriting` has checked. The first two write CSV and JSON through `text_output`, for which
`spelling` turns values into text. `messages` writes to standard error, and `stopping` handles
signals.

To add a flag `--some-name`, declare it in `parser`, whose docstring says where. Its value arrives
as `arguments.some_name`. Then, if it stands for:

- An argument of `read_sets`: nothing more is needed. `commands._options` passes on every flag that
  is named after a field of `readers.options.Options`. If it has a `--no-` form, add it to
  `messages._NEGATABLE`.
- An argument of `max_coverage` and `min_cover`: add it to `commands._PASSED_UNCHANGED`, or convert
  and pass it in `commands._solve_and_write`. If messages mention `some_name=`, add it to
  `messages._SOLVING_ARGUMENTS`, which rewrites that as `--some-name`. If it can name a file, add it
  to `commands._INPUT_FLAGS`, and if it can name a column, reserve that in `commands._options`.
- An argument of a method: `--setting some_name=VALUE` works already. For a flag of its own, add it
  to the names in `commands._method`.
- A change to what is printed: pass it from `commands._solve_and_write` to `formats.write_result`,
  which has a branch for each format. `cover` shares both, and lacks any flag that only `solve` has.
- Another file to write: add it to `overwriting._SIDE_OUTPUTS`, and to the command's `tables` or
  to `commands._ROW_WRITERS`.

Last, describe the flag in docs/command-line.md, and test it in tests/cli/. Once released, it is
listed in tests/released/test_interface.py, and must keep working.
"""
