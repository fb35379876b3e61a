"""The same answer from a Dask cluster. Needs `pip install 'jaxcov[dask]'`."""

import tempfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from distributed import Client, LocalCluster

import jaxcov


def write_random_sets(folder, files=8, sets=20_000):
    rng = np.random.default_rng(0)
    for file in range(files):
        offsets = np.append(0, rng.lognormal(3, 1, sets).astype(int).cumsum())
        members = pa.ListArray.from_arrays(offsets, rng.integers(0, 200_000, offsets[-1]))
        pq.write_table(pa.table({"members": members}), f"{folder}/part-{file}.parquet")


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(n_workers=2, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        write_random_sets(folder)
        result = jaxcov.max_coverage(folder, k=10, client=client)
        print(result)
        print(f"The workers sent back {result.stats.bytes_returned / 1e6:.1f} MB.")
        alone = jaxcov.max_coverage(folder, k=10)
        print("The same picks as on one machine:", np.array_equal(result.indices, alone.indices))
