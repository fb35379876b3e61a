"""`assign` with and without `exact`: `python -m benchmarks.assigning FILE.parquet`.

The file needs a column `embedding`. The output is Markdown.
"""

import argparse
import time

import numpy as np

import jaxcov
from benchmarks.measure import hardware, print_header, print_row

CHOICES = {"a tenth": {"k": "10%"}, "three tenths": {"k": "30%"}, "`radius=0.1`": {"radius": 0.1}}


def timed_distances(result, path, exact):
    started = time.perf_counter()
    table = result.assign(path, exact=exact)
    return time.perf_counter() - started, table["distance"].to_numpy()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path")
    path = parser.parse_args().path
    print(hardware())
    names = "choice", "picks", "exact", "`exact=False`", "other rows with their nearest", "distance"
    print_header("Assigning all the rows; the mean distance is over the exact one", *names)
    for name, arguments in CHOICES.items():
        result = jaxcov.representatives(path, column="embedding", **arguments)
        quick, found = timed_distances(result, path, exact=False)
        slow, true = timed_distances(result, path, exact=True)
        share = np.delete(found <= true * (1 + 1e-9), result.indices).mean()
        print_row(
            name,
            f"{len(result.indices):,}",
            *(
                f"{slow:.1f} s",
                f"{quick:.1f} s",
                f"{share:.1%}",
                f"{found.mean() / true.mean():.3f}",
            ),
        )


if __name__ == "__main__":
    main()
