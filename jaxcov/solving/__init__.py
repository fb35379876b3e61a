"""The steps of one call: check the arguments, pose the problem, run the method, and report.

Read `call` first, which takes them in that order. `terms` and `element_terms` hold the checked
arguments, `posing` turns them into the engine's `Problem`, `starting` runs the method on it, and
`reporting` builds the `Result`.

To add a constraint, with `groups` as the model:

1. Add the argument to the functions in `jaxcov/solve.py`, and to `Call`. Check it in `terms.py`,
   and keep it in `Terms`. If only greedy can honour it, name it in `Call._method`.
2. In `posing.pose`, pass it to the engine, less what the included sets have used of it:

   - If it changes what a set earns, as `exclude` and `covered` do, it belongs in
     `engine.problem.objective.Objective`. Every scan applies that, and the steps end here.
   - If it restricts which sets go together, it belongs in `engine.problem.limits.Limits`, whose
     `allows` tests an answer. Go on to the next steps.

3. Make greedy keep to it: `engine.select.ledger.Ledger` tracks what the picks leave of the limits,
   and `engine.select.best_sets.Eligible` drops the sets that no longer fit. `methods/greedy.py`
   says which guarantee still holds, and `reporting._stop_reason` why the search ended.
4. Make `improve` and `Exact` keep to it: the swap search in `polish/swaps.py` and `improve.py`,
   the listing in `choices.py`, and the solver's program in `mip.py`. `dominance.py` must not drop
   a set for one that the constraint treats differently. Bounds that ignore it stay true.

Last, add it to the plain solvers in `tests/support/problems.py`, to `docs/constraints.md`, and to
the command line, as `cli/__init__.py` describes.
"""
