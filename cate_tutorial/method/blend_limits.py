"""Where the blend's guarantee fails once variances are estimated. docs/validation.md has the search."""

import numpy as np

from cate_tutorial.method.algebra import Array, diagonal, ratio
from cate_tutorial.method.subgroups import Arms, Rows

FEWEST_EVENTS = 5  # in an arm
MOST_SKEW = 0.1  # of the subgroups' estimates, on average


def third_moments(rows: Rows, arms: Arms) -> Array:
    """Each arm's mean cubed residual, (G, 2)."""
    residual = rows.y - arms.mean.ravel()[rows.cell]
    return ratio(np.bincount(rows.cell, residual * residual**2, arms.n.size).reshape(-1, 2), arms.n)


def skewness(arms: Arms, third: Array) -> Array:
    """That of each difference in means, (G). Arms of one size and shape cancel."""
    return np.diff(third / arms.n**2)[:, 0] / diagonal(arms.V) ** 1.5
