"""A wrapper of the HiGHS MIP solver that heeds a deadline and Ctrl-C."""

import math
import threading
import time
from typing import Any, NamedTuple

import numpy as np

from jaxcov.common.arrays import Floats, Ints
from jaxcov.polish.core import Matrix

# How long after the deadline HiGHS may take to stop by itself. Cancelling it loses its bound.
_GRACE_SECONDS = 0.5


class Outcome(NamedTuple):
    """The result of one run of the solver.

    Attributes:
        values: The variables in the best solution found, if there was one.
        bound: The dual bound: no solution's objective is higher, within the solver's tolerances.
        is_finished: Whether the solver proved optimality or infeasibility.
    """

    values: Floats | None
    bound: float
    is_finished: bool


class Solver:
    """A MIP in HiGHS that maximises `objective`, and can take more rows between solves.

    Args:
        upper_bounds: The highest value of each variable. The lowest is 0.
        integers: How many of the variables, from the first on, are integers.
        gap: The absolute gap: a solution is optimal if none can be better by more than this.
    """

    def __init__(self, objective: Floats, upper_bounds: Floats, integers: int, gap: float) -> None:
        import highspy

        self._highspy, self._highs = highspy, highspy.Highs()
        options = {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0, "mip_abs_gap": gap}
        for name, value in options.items():
            self._highs.setOptionValue(name, value)
        columns, integer = np.arange(len(objective), dtype=np.int32), np.ones(integers, np.uint8)
        self._highs.addVars(len(objective), np.zeros(len(objective)), upper_bounds)
        self._highs.changeColsCost(len(objective), columns, objective)
        self._highs.changeColsIntegrality(integers, columns[:integers], integer)
        self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        self._best: Floats | None = None
        self._is_cancelled = False
        self._highs.cbMipImprovingSolution.subscribe(self._note_solution)
        self._highs.cbMipInterrupt.subscribe(self._heed_cancel)

    def cut_only_at_the_root(self) -> None:
        self._highs.setOptionValue("mip_allow_cut_separation_at_nodes", False)

    def add_rows(self, matrix: Matrix, most: Floats) -> None:
        """Add the constraints `matrix @ variables <= most`."""
        least, starts = np.full(len(most), -np.inf), matrix.indptr[:-1]
        self._highs.addRows(len(most), least, most, matrix.nnz, starts, matrix.indices, matrix.data)

    def add_row(self, columns: Ints, coefficients: Floats, most: float) -> None:
        """Add the constraint `coefficients @ variables[columns] <= most`."""
        self._highs.addRow(-np.inf, most, len(columns), columns.astype(np.int32), coefficients)

    def solve(self, deadline: float, start: Floats | None = None) -> Outcome:
        """Solve the MIP until `deadline`, with `start` as a warm start if it is given.

        Do not call this again after an outcome that is not finished: HiGHS may still be running.
        """
        highs, self._best = self._highs, None
        if (seconds := deadline - time.monotonic()) <= 0:
            return Outcome(None, math.inf, False)
        highs.setOptionValue("time_limit", seconds)
        if start is not None:
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        # Python sees a signal only in its main thread, and only while that runs Python.
        # An interrupted `join` would take a running thread for finished, so wait for an event.
        is_done = threading.Event()

        def work() -> None:
            try:
                highs.run()
            finally:
                is_done.set()

        try:
            threading.Thread(target=work, name="jaxcov-highs").start()
            while not is_done.wait(0.05) and time.monotonic() < deadline + _GRACE_SECONDS:
                pass
        finally:
            self._is_cancelled = not is_done.is_set()
        if self._is_cancelled:
            return Outcome(self._best, math.inf, False)
        status, statuses = highs.getModelStatus(), self._highspy.HighsModelStatus
        if status == statuses.kInfeasible:
            return Outcome(None, -math.inf, True)
        if status not in (statuses.kOptimal, statuses.kTimeLimit):
            return Outcome(self._best, math.inf, False)
        solution = highs.getSolution()
        values = np.array(solution.col_value) if solution.value_valid else None
        return Outcome(values, highs.getInfo().mip_dual_bound, status == statuses.kOptimal)

    def _note_solution(self, event: Any) -> None:
        self._best = np.array(event.data_out.mip_solution)

    def _heed_cancel(self, event: Any) -> None:
        if self._is_cancelled:
            event.interrupt()
