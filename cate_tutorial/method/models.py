"""Log ratios given covariates or clusters. statsmodels fits the adjusted models, and is loaded only for them. [ours]

A model has a baseline and an effect for each subgroup, and common slopes. `start` holds the unadjusted fit.
"""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.special import expit

from cate_tutorial.method import cox
from cate_tutorial.method.adjustment import Modelled, independent
from cate_tutorial.method.algebra import ROUNDING, Array, diag, diagonal
from cate_tutorial.method.clusters import Sandwich, by_cell, sums
from cate_tutorial.method.subgroups import Rows

_ENDLESS = 30  # a model's own standard error for a log ratio that is running off to infinity
_STEPS = 30


def generalized(rows: Rows, X: Array, start: Array, logistic: bool) -> Modelled:
    """Logistic regression, or Poisson with follow-up as the exposure, with HC0. `start` (G, 2) holds linked means."""
    cells, cell = start.size, rows.cell
    # Someone followed for no time still counts in the score, as in the unadjusted rate.
    offset = np.log(np.maximum(rows.exposure, ROUNDING * rows.exposure.mean()))
    design, beta = by_cell(cell, np.ones(len(cell)), cells), start.ravel()
    if X.size:
        from statsmodels.genmod.families import Binomial, Poisson
        from statsmodels.genmod.generalized_linear_model import GLM

        design = np.hstack([design.toarray(), _slopes(cell, X)])
        beta = _fitted(GLM(rows.y, design, Binomial() if logistic else Poisson(), offset), beta, "IRLS")
    mean = expit(design @ beta) if logistic else np.exp(design @ beta + offset)
    information = design.T @ (design * (mean * (1 - mean) if logistic else mean)[:, None])
    effects = np.kron(np.eye(cells // 2), [[-1], [1]])
    return _result(rows, beta, information @ np.eye(len(beta)), effects, design * (rows.y - mean)[:, None])


def proportional_hazards(rows: Rows, X: Array, start: Array, variance: Array) -> Modelled:
    """Cox's model, stratified by subgroup, with its own covariance. `start` and `variance` are (G)."""
    design = by_cell(rows.cell // 2, rows.cell % 2, len(start)).toarray().astype(float)
    beta, information = start, diag(1 / variance)
    if X.size:
        from statsmodels.duration.hazard_regression import PHReg

        design = np.hstack([design, _slopes(rows.cell, X)])
        # PHReg leaves out a time of 0, and only the order matters.
        order = np.unique(rows.exposure, return_inverse=True)[1] + 1.0
        model = PHReg(order, design, rows.y, strata=rows.cell // 2, ties="efron")
        beta = _fitted(model, beta, "newton", "bfgs")
        information = -model.hessian(beta)
    scores = None if rows.cluster is None else cox.scores(rows, design, beta)
    return _result(rows, beta, information, np.eye(len(start)), scores)


def _slopes(cell: Array, X: Array) -> Array:
    return independent(cell, X) * np.sqrt(len(X))


def _fitted(model: Any, start: Array, *methods: str) -> Array:
    """The likelihood's maximum. The slope of a site with no events never settles, so the likelihood is the judge."""
    start = np.pad(start, (0, model.exog.shape[1] - len(start)))
    for method in methods:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"), suppress(ValueError):
            beta = model.fit(start_params=start, method=method, maxiter=_STEPS if method == "newton" else 200).params
            score = model.score(beta)
            if abs(score @ np.linalg.solve(model.hessian(beta), score)) < 1e-6:
                return beta
    raise np.linalg.LinAlgError("the model does not converge")


def _result(rows: Rows, beta: Array, information: Array, effects: Array, scores: Any) -> Modelled:
    """τ̂ is `effects` times the first coefficients. Without each participant's `scores`, V is the model's own."""
    T = np.pad(effects, ((0, len(beta) - len(effects)), (0, 0)))
    bread = np.linalg.solve(information + ROUNDING * np.eye(len(beta)), T)
    own = T.T @ bread
    tau = np.where(diagonal(own) < _ENDLESS**2, beta @ T, np.nan)
    if np.isnan(tau).all():
        raise np.linalg.LinAlgError("the model does not converge")
    if scores is None:
        return Modelled(tau, own)
    if rows.cluster is not None:
        found = Sandwich(sums(rows.cluster, scores) @ bread)
        return Modelled(tau, found.V, found)
    influence = scores @ bread
    V = influence.T @ influence
    if (~np.isnan(tau) & (diagonal(V) < np.sqrt(ROUNDING) * diagonal(own))).any():
        raise np.linalg.LinAlgError("they explain the outcome exactly")
    return Modelled(tau, V)
