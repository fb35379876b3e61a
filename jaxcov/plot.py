"""The coverage curve."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_MOST_MARKERS = 50


def coverage_curve(gains: NDArray[Any], upper_bound: float, ax: Any) -> Any:
    try:
        import matplotlib.pyplot as plt
    except ImportError:
        raise ImportError("plot() needs matplotlib: pip install 'jaxcov[plot]'") from None

    if ax is None:
        _, ax = plt.subplots(layout="constrained")
    marker = "o" if len(gains) <= _MOST_MARKERS else None
    ax.plot(np.cumsum([0, *gains]), marker=marker, markersize=4, label="coverage")
    ax.axhline(upper_bound, color="grey", linestyle="--", label="upper bound on the optimum")
    ax.set(xlabel="sets", ylabel="coverage", xlim=(0, None), ylim=(0, None))
    ax.xaxis.get_major_locator().set_params(integer=True)
    ax.legend(loc="lower right")
    return ax
