"""Running the engine on a Dask cluster: tasks on its workers, and data that stays with them.

Read `workers` first, which is the driver's whole interface to Dask, and then `held`. `orders` and
`messages` carry a task there and back. `parts`, `tallies` and `numbering` tokenise and number sets
on the workers, with the help of `shuffle`.
"""
