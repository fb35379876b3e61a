"""The `PPass` method: the multi-pass threshold algorithm that the paper calls 2P.

It is due to Norouzi-Fard, Tarnawski, Mitrović, Zandieh, Mousavifar and Svensson.
"""

from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import count, takewhile

from jaxcov.common import arguments
from jaxcov.engine.passes.passes import Passes
from jaxcov.engine.passes.thresholds import Guess
from jaxcov.engine.runs.run import Run
from jaxcov.methods.base import Method, Selection, best_guess
from jaxcov.methods.parameters import check_epsilon


@dataclass(frozen=True)
class PPass(Method):
    """A few passes with falling thresholds. Covers at least r − ε, where r = 1 − (p/(p+1))^p.

    For each guess v at the optimum, pass i of p admits the sets that gain (p/(p+1))^i · v/k or
    more. The guess that covers the most wins. Guesses grow by 1 + ε/r, from one step below the
    largest set size up to k times that size, as in the program of the paper's authors.

    Every guess holds the elements that it covers, which come on top of `memory_limit`.

    Args:
        epsilon: What the step between guesses may cost of the ratio.
        passes: The number of passes, p. With 2, r is 5/9; with many, it nears 1 − 1/e.
    """

    epsilon: float = 0.25
    passes: int = 2

    _filters_on_workers = True

    def __post_init__(self) -> None:
        check_epsilon(self.epsilon)
        arguments.integer("passes", self.passes, 1, 1000)

    def _select(self, run: Run) -> Selection:
        run.first_scan()
        largest, passes = run.largest.max, int(self.passes)
        if not largest:
            return Selection(exhausted=True)
        # Fractions keep a threshold that is a whole number from missing by a rounding error.
        shares = [Fraction(passes, passes + 1) ** i for i in range(1, passes + 1)]
        ratio = float(1 - shares[-1])
        values = (largest * (1 + self.epsilon / ratio) ** power for power in count(-1))
        guesses = [
            Guess(value, run.k, [float(share * Fraction(value) / run.k) for share in shares])
            for value in takewhile(lambda value: value <= run.k * largest, values)
        ]
        Passes(run, guesses).run()
        answer = best_guess(guesses, ratio - self.epsilon)
        return replace(answer, passes=max(guess.passes for guess in guesses))
