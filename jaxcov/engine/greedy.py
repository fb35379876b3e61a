"""Exact greedy, ties to the lowest position, on sets that need not fit in memory.

Sets are held at three levels: the source, a pool and a block. Each level is filled with the best of
the one above, and remembers the best *rival* that it left there. A pick is proven when its gain
beats the rival's bound. When no pick can be proven, the level is filled again, with fresh bounds.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from jaxcov.arrays import Ints
from jaxcov.engine.block import SPARSEST, Block
from jaxcov.engine.candidates import Candidates
from jaxcov.engine.cover import Cover
from jaxcov.engine.filter import Filter
from jaxcov.engine.pool import NOTHING, Pool, Rank, contenders
from jaxcov.engine.run import Run
from jaxcov.engine.sampling import Sample
from jaxcov.engine.scanner import Order

SHORTLIST_SETS = 1024

_ANY_GAIN = np.array([1.0])
# The fixed costs of filling a block and of checking one set, in units of one entry's time.
_BLOCK_COST = 1 << 15
_CHECK_COST = 1 << 10


class GreedySearch:
    """Greedy on the whole universe, or on a one-lane `sample` of it.

    Attributes:
        picks: Positions in order of choice, beginning with those given as `start`.
        gains: What each pick after the `start` added to the sample's coverage.
    """

    def __init__(self, run: Run, sample: Sample | None = None, start: Sequence[int] = ()) -> None:
        self.picks, self.gains = list(start), list[int]()
        self._run, self._sample, self._k = run, sample, run.k
        self._cover = Cover(1, run.budget)
        for sets in run.fetch(start):
            keys = np.unique(Filter(_ANY_GAIN, sample)(sets, run.device).batch.keys)
            self._cover.add(keys, np.ones((1, len(keys)), np.uint8))

    def run(self) -> None:
        """Pick until there are k picks, or until no set gains anything."""
        self._search(*self._from_survey())

    def run_on(self, chunks: Iterable[Candidates], k: int) -> None:
        """Make up to k picks from these sets alone, which are free of repeats."""
        self._k = k
        self._search(_pooled(chunks, np.inf), NOTHING, room=np.inf)

    def _search(self, pool: Pool, rival: Rank, room: float | None = None) -> None:
        while not self._finished:
            if pool.chunks and self._pick_from_pool(pool, rival):
                least = np.array([max(rival.priority, 1.0)])
                refresh = Filter(least, covered=self._cover.snapshot())
                pool = _pooled(self._run.map(refresh, pool.drain()), room or self._run.pool_room)
                rival = max(rival, pool.cut)
            elif self._finished or rival == NOTHING:
                break
            else:
                pool.chunks.clear()
                pool = self._scan()
                rival = pool.cut
        self._run.note_state(self._cover.nbytes)

    @property
    def _finished(self) -> bool:
        return len(self.picks) >= self._k

    def _from_survey(self) -> tuple[Pool, Rank]:
        if self._sample is None:
            surveyed = self._run.survey().pool_for(None, 1.0)
            # Sizes are bounds already, and sharing the survey's chunks costs no memory.
            pool = Pool(np.inf)
            pool.chunks = list(surveyed.chunks)
            return pool, surveyed.cut
        surveyed = self._run.survey().pool_for(self._sample.hash, self._sample.rates[0])
        sampler = Filter(np.array([max(surveyed.cut.priority, 1.0)]), self._sample)
        pool = _pooled(self._run.map(sampler, surveyed.chunks), self._run.pool_room)
        return pool, max(pool.cut, surveyed.cut)

    def _scan(self) -> Pool:
        pool, likely = Pool(self._run.pool_room), contenders(self._k - len(self.picks))
        order = Order(Filter(_ANY_GAIN, self._sample, self._cover.snapshot()))
        for sets in self._run.scanner.scan(order):
            pool.add(sets)
            likely.note(sets.bounds[0])
            pool.refuse(likely.bar - 1)
            least = np.array([pool.cut.priority + 1])
            order.task = Filter(least, self._sample, self._cover.snapshot())
        pool.compact()
        return pool

    def _pick_from_pool(self, pool: Pool, outside: Rank) -> bool:
        """Pick block by block. Return True once it is cheaper to measure the whole pool again."""
        positions = pool.positions()
        sizes = np.concatenate([chunk.batch.sizes for chunk in pool.chunks])
        bounds = np.concatenate([chunk.bounds[0] for chunk in pool.chunks])
        patience, room = int(sizes.sum()), self._run.budget.block_entries
        if max(int(chunk.batch.keys.max(initial=0)) for chunk in pool.chunks) < SPARSEST * room:
            room *= 3  # Small keys need no sorting, and so no scratch space.
        while not self._finished:
            best = int(bounds.argmax())
            if Rank.of(bounds[best], positions[best]) <= outside:
                return False
            if patience < 0:
                return True
            rows, runner_up = self._shortlist(bounds, sizes, room)
            rival = outside
            if runner_up is not None:
                rival = max(rival, Rank.of(bounds[runner_up], positions[runner_up]))
            least = np.array([max(rival.priority, 1.0)])
            shortlist = [self._cover.measure(c, least, self._run.device) for c in pool.take(rows)]
            bounds[rows] = np.concatenate([sets.bounds[0] for sets in shortlist])
            block = Candidates.join([sets.narrowed(least) for sets in shortlist])
            if len(block):
                bounds[positions.searchsorted(block.positions)] = self._pick_from_block(
                    block, rival
                )
            patience -= int(sizes[rows].sum()) + _BLOCK_COST
        return False

    def _shortlist(self, bounds: Ints, sizes: Ints, room: int) -> tuple[Ints, int | None]:
        """The rows of the best sets that fit in a block, and the best row among the others."""
        count = max(SHORTLIST_SETS, 4 * (self._k - len(self.picks)))
        # `np.partition` would find the bar in one call, but it crawls when most bounds are equal.
        bar = int(bounds.max())
        while bar > 1 and np.count_nonzero(bounds >= bar) <= count:
            bar //= 2
        rows = np.flatnonzero(bounds >= bar)
        rows = rows[np.argsort(-bounds[rows], kind="stable")]
        fitting = sizes[rows[:count]].cumsum().searchsorted(room, "right")
        best, others = np.split(rows, [max(1, int(fitting))])
        return np.sort(best), int(others[0]) if len(others) else None

    def _pick_from_block(self, sets: Candidates, rival: Rank) -> Ints:
        """Lazy greedy. Returns the sets' new bounds."""
        block = Block(sets, self._cover)
        bounds: Ints = sets.bounds[0].copy()
        wasted = 0
        while not self._finished:
            row = int(bounds.argmax())
            if Rank.of(bounds[row], sets.positions[row]) <= rival:
                break
            gain = block.gain(row)
            if gain == bounds[row]:
                block.admit(row)
                self.picks.append(int(sets.positions[row]))
                self.gains.append(gain)
                bounds[row] = wasted = 0
            elif (wasted := wasted + _CHECK_COST) > sets.entries:
                bounds = block.gains()
            else:
                bounds[row] = gain
        block.commit()
        return bounds


def _pooled(chunks: Iterable[Candidates], room: float) -> Pool:
    pool = Pool(room)
    for sets in chunks:
        pool.add(sets)
    pool.compact()
    return pool
