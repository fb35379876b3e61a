"""Starting the method: on the elements' keys if those will fit in memory, or else on dense ids."""

from contextlib import suppress
from dataclasses import replace

from jaxcov.engine.memory import hand_back
from jaxcov.engine.runs.route import OutgrownError, would_outgrow
from jaxcov.engine.runs.run import Run
from jaxcov.engine.scan.scanner import Scanner
from jaxcov.methods.base import Method, Selection
from jaxcov.polish.first_answer import first_answer
from jaxcov.sets.source import Sets
from jaxcov.solving.posing import pose, warn_of_unknown_elements
from jaxcov.solving.terms import Terms


def run_method(
    method: Method, sets: Sets, terms: Terms, scanner: Scanner, seed: int
) -> tuple[Terms, Run, Selection]:
    """Run the method, and return the terms as they were applied, the run, and the answer.

    A search on keys that outgrows `memory_limit` is given up, and begun again on numbered sets.
    """
    memory, elements = scanner.memory, terms.elements
    warn_of_unknown_elements(elements, scanner)
    most_keys = method._most_keys(scanner.sets, terms.k)
    covered_from = elements.covered_from
    if covered_from and (most_keys is None or covered_from.entries <= memory.hashed_keys):
        terms = replace(terms, elements=(elements := elements.with_covered_listed()))

    if most_keys is None or not _is_numbering_due(sets, terms, scanner, most_keys):
        with suppress(OutgrownError):
            return terms, *_run_on_keys(method, terms, scanner, seed, most_keys is not None)
        hand_back(memory.pool_bytes)
    scanner, numbering = scanner.numbered(elements.valuation(memory))
    run = Run(pose(terms, scanner, numbering), scanner, seed)
    return terms, run, first_answer(run, method)


def _is_numbering_due(sets: Sets, terms: Terms, scanner: Scanner, most_keys: float) -> bool:
    """Say whether numbering is plainly needed, so that no search on keys is begun in vain."""
    if terms.elements.needs_numbering:
        return True
    # A target has all the elements counted; and a numbering that is at hand costs nothing.
    is_all = terms.target is not None or scanner.has_index
    return would_outgrow(scanner, most_keys, 1 if is_all else terms.share_of_sets(scanner.sets))


def _run_on_keys(
    method: Method, terms: Terms, scanner: Scanner, seed: int, may_outgrow: bool
) -> tuple[Run, Selection]:
    """Run the method on the elements' own keys.

    Raises:
        OutgrownError: `may_outgrow` is set, and the covered keys no longer fit in memory.
    """
    run = Run(pose(terms, scanner), scanner, seed)
    run.may_outgrow = may_outgrow
    answer = first_answer(run, method)
    # What follows the method has its own limits on memory, and must not be lost to a new start.
    run.may_outgrow = False
    return run, answer
