"""Starting the method on its route, and again on numbered sets if it runs out of room."""

from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from jaxcov.engine.memory import hand_back
from jaxcov.engine.runs.route import OutgrownError, Route, choose_route
from jaxcov.engine.runs.run import Run
from jaxcov.engine.scan.scanner import Scanner
from jaxcov.methods.base import Method, Selection
from jaxcov.polish.first_answer import first_answer
from jaxcov.solving.element_terms import ElementTerms
from jaxcov.solving.posing import pose, warn_of_unknown_elements
from jaxcov.solving.terms import Terms


def count_tokens(scanner: Scanner, elements: ElementTerms, budget: float | Fraction | None) -> None:
    """Prepare to read the tokens that are the costs, in a way that serves the likely route too.

    Args:
        budget: A number of tokens, or a share of them, or None for a call with a target.
    """
    # Until they are counted, the tokens are taken to be as many as the entries.
    share = budget if isinstance(budget, Fraction | None) else budget / max(scanner.load, 1)
    if choose_route(scanner, share=float(share or 1), must_number=elements.needs_numbering).numbers:
        scanner.invert()
    else:
        scanner.tokenise()


def run_method(
    method: Method, terms: Terms, scanner: Scanner, seed: int
) -> tuple[Terms, Run, Selection]:
    """Run the method, and return the terms as they were applied, the run, and the answer."""
    memory, elements = scanner.memory, terms.elements
    warn_of_unknown_elements(elements, scanner)
    most_keys = method._most_keys(scanner.sets, terms.k)
    covered_from = elements.covered_from
    if covered_from and (most_keys is None or covered_from.entries <= memory.hashed_keys):
        terms = replace(terms, elements=(elements := elements.with_covered_listed()))

    # A target has all the elements counted.
    share = 1 if terms.target is not None else terms.share_of_sets(scanner.sets)
    with suppress(OutgrownError):
        route = choose_route(scanner, most_keys, share, elements.needs_numbering)
        return terms, *_take(route, method, terms, scanner, seed)
    hand_back(memory.pool_bytes)
    return terms, *_take(choose_route(scanner, must_number=True), method, terms, scanner, seed)


def _take(
    route: Route, method: Method, terms: Terms, scanner: Scanner, seed: int
) -> tuple[Run, Selection]:
    valued = terms.elements.applied(scanner, terms.multicover, route.numbers)
    run = Run(pose(terms, valued), valued.scanner, route, seed)
    answer = first_answer(run, method)
    # What follows the method has its own limits on memory, and must not be lost to a new start.
    run.route = replace(route, may_restart=False)
    return run, answer
