"""Differences in means, adjusted for covariates."""

import numpy as np

from cate_tutorial.method.algebra import ROUNDING, Array, diag, dot, ratio


def adjusted(y: Array, cell: Array, X: Array) -> tuple[Array, Array]:
    """Effects (G) and their HC2 covariance (G, G) given a mean per cell and common slopes on X (n, k).

    Every cell must hold someone. Covariates may repeat each other or the subgroups. Raises
    LinAlgError if they cannot be told apart from treatment, or leave no residual.

    Notes
    -----
    With the cell means swept out of y and X, and U an orthonormal basis of what is left of X,
    the leverage is 1/n_cell + ‖uᵢ‖², so no hat matrix is formed.
    """
    n = np.bincount(cell)

    def cell_sums(Z: Array) -> Array:
        return np.stack([np.bincount(cell, column, len(n)) for column in Z.T], axis=-1)

    X = ratio(X - X.mean(0), X.std(0))
    y_means, X_means = np.bincount(cell, y) / n, cell_sums(X) / n[:, None]
    y, X = y - y_means[cell], X - X_means[cell]
    values, vectors = np.linalg.eigh(X.T @ X)
    kept = values > ROUNDING * len(y)
    imbalance = X_means[1::2] - X_means[::2]
    if np.abs(imbalance @ vectors[:, ~kept]).max(initial=0) > np.sqrt(ROUNDING):
        raise np.linalg.LinAlgError("they cannot be told apart from the treatment")
    basis = vectors[:, kept] / np.sqrt(values[kept])
    U, imbalance = X @ basis, imbalance @ basis
    slopes = U.T @ y
    room = 1 - 1 / n[cell] - dot(U, U)
    # Someone alone at a site is fitted exactly and moves no effect.
    hc2 = ratio((y - U @ slopes) ** 2, np.where(room > ROUNDING, room, 0))
    own = (np.bincount(cell, hc2) / n**2).reshape(-1, 2).sum(-1)
    if (own <= ROUNDING**2 * y.var()).any():
        raise np.linalg.LinAlgError("they explain the outcome exactly")
    V = diag(own)
    if kept.any():
        weighted = U * hc2[:, None]
        shared = cell_sums(weighted) / n[:, None]
        cross = (shared[1::2] - shared[::2]) @ imbalance.T
        V = V - cross - cross.T + imbalance @ (U.T @ weighted) @ imbalance.T
    return y_means[1::2] - y_means[::2] - imbalance @ slopes, V
