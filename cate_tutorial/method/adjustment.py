"""Effects from participants' rows, given covariates or clusters. [ours]

Every cell must hold someone. LinAlgError says, in words that follow 'as', why a model cannot be fitted.
"""

from typing import NamedTuple

import numpy as np

from cate_tutorial.method.algebra import ROUNDING, Array, diag, dot, ratio
from cate_tutorial.method.clusters import Sandwich, cr2
from cate_tutorial.method.subgroups import Rows


class Modelled(NamedTuple):
    """τ̂ (G) and V (G, G). τ̂ is NaN for a subgroup whose estimate runs off to infinity."""

    tau: Array
    V: Array
    clusters: Sandwich | None = None


def cell_means(cell: Array, Z: Array) -> Array:
    """The means (2G, k) of the columns of Z (n, k) in each cell."""
    n = np.bincount(cell)
    return np.reshape([np.bincount(cell, column) / n for column in Z.T], (-1, len(n))).T


def independent(cell: Array, X: Array) -> Array:
    """Combinations of the covariates X (n, k) that are orthonormal once the cells' means are swept out.

    Covariates may repeat each other or the subgroups, but not the treatment.
    """
    X = ratio(X - X.mean(0), X.std(0))
    means = cell_means(cell, X)
    swept = X - means[cell]
    values, vectors = np.linalg.eigh(swept.T @ swept)
    kept = values > ROUNDING * len(X)
    if np.abs((means[1::2] - means[::2]) @ vectors[:, ~kept]).max(initial=0) > np.sqrt(ROUNDING):
        raise np.linalg.LinAlgError("they cannot be told apart from the treatment")
    return X @ (vectors[:, kept] / np.sqrt(values[kept]))


def least_squares(rows: Rows, X: Array) -> Modelled:
    """A mean per cell and common slopes on X (n, k), with the HC2 covariance, or CR2 for clusters.

    Notes
    -----
    With the cell means swept out of y and X, and U an orthonormal basis of what is left of X,
    the leverage is 1/n_cell + ‖uᵢ‖², so no hat matrix is formed.
    """
    cell, n = rows.cell, np.bincount(rows.cell)
    X = independent(cell, X)
    y_means, X_means = np.bincount(cell, rows.y) / n, cell_means(cell, X)
    y, U, imbalance = rows.y - y_means[cell], X - X_means[cell], X_means[1::2] - X_means[::2]
    slopes = U.T @ y
    tau, residual = y_means[1::2] - y_means[::2] - imbalance @ slopes, y - U @ slopes
    room = 1 - 1 / n[cell] - dot(U, U)
    # Someone alone at a site is fitted exactly and moves no effect.
    hc2 = ratio(residual**2, np.where(room > ROUNDING, room, 0))
    own = (np.bincount(cell, hc2) / n**2).reshape(-1, 2).sum(-1)
    if (own <= ROUNDING**2 * y.var()).any():
        raise np.linalg.LinAlgError("they explain the outcome exactly")
    if rows.cluster is not None:
        found = cr2(rows, residual, U, imbalance)
        return Modelled(tau, found.V, found)
    weighted = U * hc2[:, None]
    shared = cell_means(cell, weighted)
    cross = (shared[1::2] - shared[::2]) @ imbalance.T
    return Modelled(tau, diag(own) - cross - cross.T + imbalance @ (U.T @ weighted) @ imbalance.T)
