"""The steps of one call: check the arguments, pose the problem, run the method, and report.

Read `call` first, which takes them in that order. `terms` and `element_terms` hold the checked
arguments, `posing` turns them into the engine's `Problem`, `starting` runs the method on it, and
`reporting` builds the `Result`. `means` has the executor. `unit` and `listed_elements` are scans
that posing needs. `inspector` and `site_inspector` do the work of the `Result`'s methods that read
the data again.

To add a constraint, with `groups` as the model:

1. Add the argument to the functions in `jaxcov/solve.py`, and to `Call`. Check it in `terms.py`,
   refusing an `include` that breaks it, and keep it in `Terms`. If only greedy can honour it, name
   it in `Call._method`. If it can stand in for k, tell `check_limits` and `cli.commands.solve`.
2. In `posing.pose`, pass it to the engine, less what the included sets have used of it:

   - If it changes what a set earns, as `exclude` and `covered` do, it belongs in
     `engine.problem.objective.Objective`. Every scan applies that, and the steps end here.
   - If it restricts which sets go together, it belongs in `engine.problem.limits.Limits`, whose
     `allows` tests an answer, and whose `no_dearer_than` must pass it on. Go on to step 3.

3. Make greedy keep to it, in `engine/`: `Ledger` tracks what the picks leave of the limits,
   and `Eligible` drops the sets that no longer fit.
4. Keep the proofs true. Greedy's bounds assume that no better set was passed over, so revisit each
   test of `limits.groups` in `methods/greedy.py` and `polish/least_cost.py`, or answers will be
   wrongly called optimal. The Lagrangian bounds may ignore the constraint. Give it a stop reason,
   in `reporting._stop_reason` and `result.StopReason`.
5. Make `improve` and `Exact` keep to it, in `polish/`: the searches in `annealing.py`,
   `weighting.py` and `improve.py`, the listing in `Choices.sets_that_fit`, and the solver's program
   in `mip.py`. `dominance.py` must not drop a set for one that the constraint treats differently.

Last, add it to the plain solvers in `tests/support/problems.py`, to `docs/constraints.md`, and to
the command line, as `cli/__init__.py` describes.
"""
