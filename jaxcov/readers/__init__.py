"""From whatever the caller holds to `Sets`. Nothing here imports JAX.

`read.py` goes through three stages:

1. Open the rows. `sources/` and `objects.py` find files and wrap objects, and `text/` and
   `formats/` parse.
2. Infer a frozen `Plan` from the start of the rows and the caller's `Options`. All guessing is in
   `guess/`, which returns its doubts as part of the plan.
3. Build the layout that the plan describes, from `layouts/`, `surveys/` and `tokens/`.
"""
