"""Working with a Dask cluster: running functions on its workers, and leaving data with them."""
