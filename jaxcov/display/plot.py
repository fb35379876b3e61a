"""The plot of a result's coverage, or its mean distance, against its number of picks."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NO_MATPLOTLIB = "plotting needs matplotlib: pip install 'jaxcov[plot]'"
# More markers than this run together into a thick line.
_MOST_MARKERS = 50
# A bound of more than this multiple of the coverage would flatten the curve.
_FAR_ABOVE = 1.75


def axes_or_new(ax: "Axes | None") -> "Axes":
    """Return the caller's axes, or else those of a new figure."""
    try:
        import matplotlib.pyplot as plt
    except ImportError:
        raise ImportError(NO_MATPLOTLIB) from None
    return plt.subplots(layout="constrained")[1] if ax is None else ax


def coverage_curve(gains: NDArray[Any], upper_bound: float, ax: "Axes | None") -> "Axes":
    """Draw the running sum of the gains under the upper bound, on new axes if `ax` is None."""
    ax = axes_or_new(ax)
    marker = "o" if len(gains) <= _MOST_MARKERS else None
    ax.plot(np.cumsum([0, *gains]), marker=marker, markersize=4, label="coverage")
    label, top = "upper bound on the optimum", None
    if math.inf > upper_bound > _FAR_ABOVE * gains.sum() > 0:
        label, top = f"{label}: {upper_bound:,.10g}, off the chart", 1.1 * gains.sum()
    if math.isfinite(upper_bound):
        ax.axhline(upper_bound, color="grey", linestyle="--", label=label)
    ax.set(xlabel="sets", ylabel="coverage", xlim=(0, None), ylim=(0, top))
    ax.locator_params(axis="x", integer=True)
    ax.legend(loc="lower right")
    return ax


def distance_curves(curves: NDArray[Any], measure: str, ax: "Axes | None") -> "Axes":
    """Draw the mean distance after each pick, and after each of as many random rows."""
    ax, rows = axes_or_new(ax), np.arange(curves.shape[1]) + 1
    marker = "o" if len(rows) <= _MOST_MARKERS else None
    ax.plot(rows, curves[0], marker=marker, markersize=4, label="chosen")
    ax.plot(rows, curves[1], "--", marker=marker, markersize=4, color="grey", label="at random")
    ax.set(xlabel="rows", ylabel=measure, xlim=(0, None), ylim=(0, None))
    ax.locator_params(axis="x", integer=True)
    ax.legend(loc="upper right")
    return ax
