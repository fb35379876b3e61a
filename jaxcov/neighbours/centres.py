"""The centres of the inverted lists, which k-means finds in a sample of the candidates."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcov.common.arrays import Ints
from jaxcov.common.progress import progress_bar
from jaxcov.common.sampling import position_hashes, sampled, shuffled
from jaxcov.engine.device.windows import Resident
from jaxcov.engine.executors.base import Executor
from jaxcov.kernels.runtime import Device
from jaxcov.neighbours.bins import nearest_in_bins
from jaxcov.neighbours.coding import Coded, Coder, has_scales, write_coded
from jaxcov.neighbours.precision import SAMPLED_ROWS, narrowest_coder
from jaxcov.neighbours.tiles import distances_of
from jaxcov.neighbours.vectors import Vectors
from jaxcov.sets.batch import offsets_of
from jaxcov.sets.stored import ArraySpool

# More rows or rounds make the lists hardly any better.
_ROWS_PER_CENTRE, _FEWEST_ROWS, _ROUNDS = 24, 1024, 4
# A centre that draws more than this many times its share of the rows is given several lists.
_CROWDED = 8


@dataclass(frozen=True, eq=False)
class Centres:
    """The centres of some inverted lists, with the coder that their vectors are in.

    A centre has one list, unless very many rows are nearest to it, as copies of one row are. Those
    are dealt among several, each of which is then a sample of them.

    Attributes:
        first_lists: [centres + 1], the number of each centre's first list.
    """

    coder: Coder
    coded: Resident[Coded]
    first_lists: Ints

    @property
    def lists(self) -> int:
        return int(self.first_lists[-1])

    def probe(
        self, rows: Coded, positions: Ints, count: int, device: Device
    ) -> tuple[Ints, NDArray[np.float32]]:
        """Return a list of each of the `count` nearest centres of each row, and the distances."""
        centres, codes = nearest_in_bins(rows, self.coded.host, count, device)
        deals = (position_hashes(positions, 0, "lists") >> np.uint64(1)).view(np.int64)
        lists = self.first_lists[centres] + deals[:, None] % np.diff(self.first_lists)[centres]
        return lists, distances_of(codes)


def find_centres(
    candidates: Vectors, count: int, seed: int, executor: Executor, device: Device
) -> Centres:
    """Find up to `count` centres, each of which is the nearest of some candidate."""
    rows = max(_ROWS_PER_CENTRE * count, _FEWEST_ROWS)
    training = candidates.at(sampled(candidates.positions, rows, seed, "training"))
    coder, sample = _coded_sample(training, executor, device)
    centres = sample[shuffled(np.arange(len(sample)), seed, "centres")[:count]]
    with progress_bar(executor.progress, "clustering", _ROUNDS + 1, "rounds") as advance:
        for round in range(_ROUNDS + 1):
            nearest_centres = nearest_in_bins(sample, centres, 1, device).candidates[:, 0]
            used, owners, sizes = np.unique(
                nearest_centres, return_inverse=True, return_counts=True
            )
            centres = centres[used]
            if round < _ROUNDS:
                write_coded(_means(sample, owners, sizes), centres)
            advance(1)
    lists = np.where(sizes * count > _CROWDED * len(sample), sizes * count // len(sample) // 2, 1)
    return Centres(coder, Resident(centres), offsets_of(lists))


def _coded_sample(training: Vectors, executor: Executor, device: Device) -> tuple[Coder, Coded]:
    """Read a sample, fit a coder to some of it, and return the coder and the coded sample."""
    spool, stored, few = ArraySpool(), [], []
    start, step = 0, len(training) // SAMPLED_ROWS + 1
    for matrix in training.fetch(executor):
        stored.append(spool.write(matrix.ravel()))
        few.append(matrix[-start % step :: step].copy())
        start += len(matrix)
    coder = narrowest_coder(np.concatenate(few), training.metric, device, np.int8)
    matrices = (each.read().reshape(-1, training.dimensions) for each in stored)
    return coder, np.concatenate(list(map(coder.code, matrices)))


def _means(sample: Coded, owners: Ints, sizes: Ints) -> NDArray[Any]:
    """Return the mean of the rows that each centre owns."""
    components, floats = sample["components"], sample.dtype["norm"]
    scales = sample["scale"] if has_scales(sample) else np.ones(len(sample), floats)
    sums, order = np.zeros((len(sizes), components.shape[1]), floats), owners.argsort(kind="stable")
    for centre, rows in enumerate(np.split(order, sizes.cumsum()[:-1])):
        sums[centre] = np.einsum("i,ij->j", scales[rows], components[rows])
    return np.asarray(sums / sizes[:, None], floats)
