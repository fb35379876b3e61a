"""The `Result` that `max_coverage`, `min_cover` and `representatives` return, and its parts."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, Protocol, runtime_checkable

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from jaxcov.common import arguments
from jaxcov.common.arrays import Floats, Ints, as_numpy
from jaxcov.display.plot import coverage_curve, distance_curves
from jaxcov.display.site_map import SiteMap, draw_map
from jaxcov.display.text import html_of, summary_lines, table_lines
from jaxcov.hints import Source
from jaxcov.sets.layout import id_array
from jaxcov.sets.picks import Picks
from jaxcov.sets.source import Reopen, Sets

if TYPE_CHECKING:
    from matplotlib.axes import Axes

StopReason = Literal["k", "exhausted", "passes", "budget", "target", "groups"]

_ROWS_SHOWN = 10


@dataclass(frozen=True)
class Guarantee:
    """The approximation ratio that theory proves for a method and its settings.

    Coverage is at least `ratio` times the optimum, except with `failure_probability`.
    """

    ratio: float
    failure_probability: float


@dataclass(frozen=True)
class GuessStats:
    """What became of one of a method's guesses at the optimal coverage.

    Attributes:
        value: The guess.
        rate: The share of the universe that it sampled.
        sets: How many sets it admitted.
        covered: How many sampled elements they cover.
        fate: "full" (k sets), "dead" (shown to be too low), "spent" (out of passes), or "open"
            (left unfinished, because it could no longer win).
    """

    value: float
    rate: float
    sets: int
    covered: int
    fate: str


@dataclass(frozen=True)
class Stats:
    """Diagnostics of how an answer was reached, which may change from one release to the next.

    Attributes:
        scans: Times that the source was read, in whole or in part.
        entries_read: Entries decoded in all those scans.
        passes: Passes that the algorithm would make if it had no pool.
        stored_elements: Elements in the method's state: the paper's measure of space.
        state_bytes: The memory that this state took, over and above `memory_limit`.
        bytes_returned: What a cluster's workers sent back.
        method: The algorithm that ran. `Mach` leaves the work to "Greedy" where a sample would be
            no smaller than the coverage.
        route: The way that the call took: on the elements' keys or on dense ids; whether the
            paper's sample would fit; and where a long search stores its sets.
    """

    scans: int
    entries_read: int
    passes: int
    stored_elements: int
    state_bytes: int
    guesses: tuple[GuessStats, ...]
    bytes_returned: int
    seed: int
    seconds: float
    cpu_seconds: float
    method: str
    route: str = ""


@dataclass(frozen=True)
class Comparison:
    """The rows that `representatives` chose, set beside a random choice of the same size.

    Attributes:
        measure: What is compared, in words.
        chosen: Its value for the picks.
        random: Its value for one random choice, which keeps to `include` and `exclude` too.
        baseline: The size of that random choice: "as many rows", or for a budget, "as many tokens".
        rows: The number of rows in the source.
        is_estimate: Whether both values were measured on a sample of the rows.
        curves: For vectors, [2, picks]: the measure after each pick, and after each random row.
        leaks: With `avoid`, the number of rows that were left out because they leak.
        copies: With `radius`, the number of other rows that were left out as copies.
        k: The number of rows that were asked for, if any.
        mean_scores: With `scores`, the picks' mean score, and that of all the rows.
    """

    measure: str
    chosen: float
    random: float
    baseline: str
    rows: int
    is_estimate: bool
    curves: Floats | None = field(default=None, repr=False, compare=False)
    leaks: int | None = None
    copies: int | None = None
    k: int | None = None
    mean_scores: tuple[float, float] | None = None


class _Inspector(Protocol):
    """What `Result` asks of an inspector, such as those of `solving`, a higher layer."""

    @property
    def reopen(self) -> Reopen: ...

    @property
    def picks(self) -> Picks: ...

    def explain(self, data: object) -> tuple[Ints, NDArray[Any]]: ...

    def uncovered(self, data: object) -> pa.Array: ...

    def assign(self, data: object, exact: bool) -> pa.Table: ...


@runtime_checkable
class _Mapper(Protocol):
    """An inspector whose picks are sites."""

    def site_map(self, data: object) -> SiteMap: ...


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The chosen sets, and how good they are.

    Attributes:
        indices: int64 array of the chosen sets' 0-based positions, in order of choice.
        ids: Their values in the `id_column`, as a list, or None if the sets have no names.
        gains: What each set adds to those before it, counted exactly on the full universe: an
            int64 array, or float64 if there are weights.
        coverage: The sum of `gains`.
        count: The number of distinct elements covered.
        cost: What the chosen sets cost in all, or None if there are no costs.
        upper_bound: No answer within the same limits covers more than this. Once a target is
            reached, the limit is the cost that was used, or if there are no costs, the count.
        guarantee: What the theory proves for these settings, or None.
        stop_reason: "k", "exhausted" (nothing is left to gain), "passes" (a published method
            ended with fewer than k sets), "budget" or "groups" (no set that would gain fits), or
            "target".
        lower_bound: From `min_cover`: nothing that costs less, or if there are no costs, has fewer
            sets, reaches the target. Otherwise None.
        alternatives: The next best answers that `Exact` was asked for, best first.
        comparison: From `representatives`: how the picks compare with random rows. Otherwise None.
            Such a result claims no optimum, so its `upper_bound` is infinite. Among vectors, a gain
            is how far a pick lowers the mean distance from a row to its nearest pick, or 0 for the
            first, and `count` is the number of rows that the picks stand for.
            For text, a gain is the weight
            of the new n-grams, and `cost` is the number of tokens.
    """

    indices: Ints
    ids: list[Any] | None
    gains: NDArray[Any]
    coverage: float
    count: int
    cost: float | None
    upper_bound: float
    guarantee: Guarantee | None
    stop_reason: StopReason
    stats: Stats
    lower_bound: float | None
    alternatives: tuple["Result", ...]
    comparison: Comparison | None = None
    _inspector: _Inspector

    def to_arrow(self) -> pa.Table:
        """Return the picks as a table: `index`, any `id`, `gain` and the running `coverage`."""
        ids = self._inspector.picks.id_column
        # Without pandas, no Python value holds both nanoseconds and a time zone.
        if ids is None or not pa.types.is_timestamp(ids.type):
            ids = None if self.ids is None else id_array(self.ids)
        names = {} if ids is None else {"id": ids}
        running = np.cumsum(self.gains)
        return pa.table({"index": self.indices, **names, "gain": self.gains, "coverage": running})

    def take(self, data: Sets | Source) -> pa.Table:
        """Return the chosen rows of the input, with all their columns, in order of choice.

        `data` is the `Sets`, or their source, which is read as it was before. For pairs, the answer
        has all the rows of the chosen sets. If the rows of a frame or a query have changed places,
        the chosen ones are found by their elements, or else `InputError` is raised.
        """
        with self._inspector.reopen.layout(data) as layout:
            return self._inspector.picks.rows_in(layout)

    def rest(self, data: Sets | Source) -> pa.Table:
        """Return the rows that were not chosen, with all their columns, in the order of `data`.

        `data` is as for `take`, and the two tables together have each of its rows once.
        """
        with self._inspector.reopen.layout(data) as layout:
            return self._inspector.picks.rest_in(layout)

    def explain(self, data: Sets | Source, *, exact: bool = True) -> pa.Table:
        """Return `to_arrow()` with each pick's `size`, and `unique`, the coverage lost without it.

        `data` is as for `uncovered`. But for rows that were chosen by their vectors, `data` and
        `exact` are as for `assign`. Then `size` is the number of rows whose nearest pick it is, and
        in place of `unique` is their mean `distance`, which is null if there are none.
        """
        if self.comparison is not None:
            return self._with_members(lambda: self.assign(data, exact=exact))
        sizes, unique = self._inspector.explain(data)
        table = self.to_arrow().append_column("size", pa.array(sizes))
        return table.append_column("unique", pa.array(unique.astype(self.gains.dtype)))

    def _with_members(self, assign: Callable[[], pa.Table]) -> pa.Table:
        """Return `to_arrow()` with what the table that `assign` gives says of each pick."""
        sizes, sums = np.zeros(0, np.int64), np.zeros(0)
        if len(self.indices):
            assigned, bins = assign(), self.indices.max() + 1
            picks, distances = as_numpy(assigned["pick"]), as_numpy(assigned["distance"])
            sizes = np.bincount(picks, minlength=bins)[self.indices]
            sums = np.bincount(picks, distances, bins)[self.indices].astype(np.float64)
        means = pa.array(sums / np.maximum(sizes, 1), mask=sizes == 0)
        return (
            self.to_arrow().append_column("size", pa.array(sizes)).append_column("distance", means)
        )

    def uncovered(self, data: Sets | Source) -> pa.Array:
        """Return the elements that no pick holds, in their own values, by first appearance.

        Those given as `covered` are left out. `data` is as for `take`; or for sites, the `Sets` or
        the points, of which those that no site reaches are listed too.

        Raises:
            ValueError: The elements are n-grams, which are held only as hashes.
        """
        return self._inspector.uncovered(data)

    def assign(self, data: Sets | Source, *, exact: bool = True) -> pa.Table:
        """Return, for each point or vector in `data`, its nearest `pick` and the `distance`.

        A pick is a position in the source that the sites or the rows were chosen from. For sites,
        `data` is the `Sets` of `within` or any points, and the distance may be beyond the radius.
        For vectors, it is their source or any others of the same length; and the table also has
        `id` if `data` has ids, and `pick_id` if the picks have.

        Args:
            exact: With False, a vector is compared only with the picks that lie near it, which is
                far quicker where there are many, but may miss the nearest. The distance is still
                the true one to the pick that is named. Sites are always exact.

        Raises:
            ValueError: The picks are neither sites nor vectors.
        """
        return self._inspector.assign(data, arguments.flag("exact", exact))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw coverage against the number of sets, with the upper bound. Returns the axes.

        For rows that were chosen by their vectors, it is the mean distance that is drawn, beside
        that of random rows. Where it levels off, there are enough picks.

        Args:
            ax: The matplotlib axes to draw on. By default there is a new figure.
        """
        if self.comparison is not None and self.comparison.curves is not None:
            return distance_curves(self.comparison.curves, self.comparison.measure, ax)
        return coverage_curve(self.gains, self.upper_bound, ax)

    def plot_map(self, data: Sets | Source, ax: "Axes | None" = None) -> "Axes":
        """Draw the points, covered and missed, and the sites with their radii. Returns the axes.

        Args:
            data: The `Sets` of `within`, or any points, in the plane or on the globe.
            ax: The matplotlib axes to draw on. By default there is a new figure.

        Raises:
            ValueError: The picks are not sites with two coordinates.
        """
        if not isinstance(self._inspector, _Mapper):
            raise ValueError("plot_map is for sites that were chosen from the sets of within")
        return draw_map(self._inspector.site_map(data), ax)

    def __repr__(self) -> str:
        return "Result: " + "\n".join([*summary_lines(self), *table_lines(self, _ROWS_SHOWN)])

    def _repr_html_(self) -> str:
        return html_of(self, _ROWS_SHOWN)
