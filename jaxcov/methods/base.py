"""The base class of the methods, and the `Selection` that a method returns.

A method is a frozen dataclass that extends `Method`. Its fields are its settings, which
`__post_init__` checks with `common.arguments`. Its `_select` chooses the sets. This is a whole
method, which takes the k largest sets:

    >>> import jaxcov
    >>> @dataclass(frozen=True)
    ... class Largest(Method):
    ...     def _select(self, run: Run) -> Selection:
    ...         best = []
    ...         for sets in run.stream():
    ...             best += zip((-sets.batch.sizes).tolist(), sets.positions.tolist())
    ...             best = sorted(best)[: run.k]
    ...         return Selection([position for _, position in best])
    >>> jaxcov.max_coverage([[1], [2, 3, 4], [4, 5]], k=2, method=Largest()).gains.tolist()
    [3, 1]

`_select` gets its sets from the engine, in one of these ways:

    run.stream()                    every set once, in batches and in order; see `swap.py`
    Passes(run, guesses).run()      threshold passes, after `run.first_scan()`; see `p_pass.py`
    GreedySearch(run, limits)       greedy, on the sets or on a sample; see `refine.py`

It must finish `run.stream()` or call `run.first_scan()`, even if it needs no sets, because the
upper bound rests on the sizes seen there. Then it need only return the picks: `polish/` counts
their gains, drops the picks that add nothing, and finds that bound. It takes any randomness from
`run.seed`, and reports the size of state that it holds itself to `run.note_state`.

The engine has applied `include`, `exclude` and `covered`: included and excluded sets keep their
positions but arrive empty, and `run.k` is what `include` leaves. `solving/call.py` refuses weights,
costs, targets, groups and multicover for all methods but `Greedy` and `Exact`. The package's
docstring lists where to register a new method.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

from jaxcov.engine.passes.thresholds import Guess
from jaxcov.engine.runs.run import Run
from jaxcov.result import Guarantee


@dataclass(frozen=True)
class Selection:
    """A method's answer: the sets that it picked, and what it has proven about them.

    Only `picks` is needed. The last four fields are filled in by `polish/`. Gains and bounds on
    coverage are in the engine's units of weight.

    Attributes:
        picks: The positions of the sets, in order of choice.
        gains: The picks' gains on the full universe, if the method already knows them.
        exhausted: Whether it is proven that no other set would add anything.
        leaves_gain: Whether some other set is known to add something.
        most_gain: A bound on what any one set within the limits gains by itself.
        on_target: Whether there is a target, and it has been reached.
        upper_bound: A proven bound on the optimum.
        guarantee: The approximation ratio that theory gives for this run, if any.
        passes: The number of passes that the algorithm made, however many scans served them.
        stored_elements: The number of elements in the method's state.
        guesses: The method's guesses at the optimum, for `stats`.
        ran_instead: The name of the method to which this one left the work, if any.
        lower_bound: A bound on the cost, or with no costs the size, of any answer on target.
        has_most_coverage: Whether exact arithmetic has shown that the answer meets `upper_bound`.
        is_cheapest: Whether exact arithmetic has shown that the answer meets `lower_bound`.
        alternatives: The next best answers.
    """

    picks: Sequence[int] = ()
    gains: Sequence[int] | None = None
    exhausted: bool = False
    leaves_gain: bool = False
    most_gain: float = math.inf
    on_target: bool = False
    upper_bound: float = math.inf
    guarantee: Guarantee | None = None
    passes: int = 1
    stored_elements: int = 0
    guesses: Sequence[Guess] = ()
    ran_instead: str | None = None
    lower_bound: float | None = None
    has_most_coverage: bool = False
    is_cheapest: bool = False
    alternatives: Sequence["Selection"] = ()


class Method(ABC):
    """An algorithm and its settings, such as `Mach()`.

    The class is public for type annotations. Only jaxcov's own methods may extend it, since what
    they override is private.
    """

    _filters_on_workers: ClassVar[bool] = False
    """Whether the method's scans return few of the sets. Only then may a call use a cluster."""

    def _most_keys(self, sets: int, k: int | None) -> float | None:
        """Return how many covered elements the method may come to hold, for m = `sets` and k.

        The call numbers the elements first if that many keys would outgrow `memory_limit`. The
        default, None, says that the method cannot run on numbered sets.
        """
        return None

    @abstractmethod
    def _select(self, run: Run) -> Selection:
        """Choose at most `run.k` sets, which is at least 1, and return their positions.

        The input may have no sets, or only empty ones. The picks must not depend on how the sets
        are split into batches.
        """


def exact_gains_of(guess: Guess) -> list[int] | None:
    """Return a guess's gains if it samples every element, so that they are exact; or else None."""
    return guess.gains if guess.rate == 1 else None


def best_guess(guesses: Sequence[Guess], guarantee: float) -> Selection:
    """Return the answer of the guess that covers the most, the first on ties.

    Args:
        guesses: Guesses that do not sample, so that their gains are exact.
        guarantee: The approximation ratio to report, if it is positive.
    """
    best = max(guesses, key=lambda guess: guess.covered)
    return Selection(
        best.picks,
        best.gains,
        guarantee=Guarantee(guarantee, 0.0) if guarantee > 0 else None,
        stored_elements=sum(guess.covered for guess in guesses),
        guesses=guesses,
    )


def best_of(run: Run, answers: Sequence[Selection]) -> Selection:
    """Return the answer with the highest exact coverage, the first on ties, with its gains."""
    counts = iter(run.count(*(answer.picks for answer in answers if answer.gains is None)))
    counted = [replace(a, gains=next(counts).tolist()) if a.gains is None else a for a in answers]
    return max(counted, key=lambda answer: sum(answer.gains or ()))
