"""Tests shown with every fit. They inform; none of them switches an estimator."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from cate_tutorial.method.algebra import ROUNDING, Array, dot, solve
from cate_tutorial.method.restrictions import Problem


class ChiSquare(NamedTuple):
    """A statistic (...) and its degrees of freedom."""

    statistic: Array
    df: int

    @property
    def p(self) -> Array:
        """The upper tail, or NaN when there is nothing to test."""
        return chdtrc(self.df, self.statistic) if self.df else np.full(np.shape(self.statistic), np.nan)


def compatibility(p: Problem, gamma: Array) -> ChiSquare:
    """gap′(AVA′ + V_E)⁻¹gap: do the two trials agree on the margins?"""
    gap = p.gap(gamma)
    return ChiSquare(dot(gap, solve(p.AVA + p.V_E, gap)), p.q)


def consistency(A: Array, gamma: Array, errors: Array) -> ChiSquare:
    """Could any subgroup effects give all these margins? Takes them as published, with no batch axes."""
    X, y = A / errors[:, None], gamma / errors
    effects, _, rank, _ = np.linalg.lstsq(X, y, rcond=ROUNDING)
    return ChiSquare(((y - X @ effects) ** 2).sum(), len(y) - int(rank))


def heterogeneity(p: Problem) -> ChiSquare:
    """The Wald test that all subgroup effects are equal, from the trial alone."""
    C = np.diff(np.eye(p.tau.shape[-1]), axis=0)
    differences = p.tau @ C.T
    return ChiSquare(dot(differences, solve(C @ p.V @ C.T, differences)), len(C))
