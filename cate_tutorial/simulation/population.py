"""A design worked out as arrays: the truth from which trials are drawn."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cate_tutorial.method import restrictions, tuning
from cate_tutorial.method.algebra import Array, diag
from cate_tutorial.method.measures.differences import Measure
from cate_tutorial.method.subgroups import Arms


@dataclass(frozen=True, eq=False)
class Population:
    """`share`, `mean` and `sd` are (G, 2), by subgroup and arm. `members` and `A` are (margins, G)."""

    n: int
    by: tuple[str, ...]
    labels: list[tuple[str, ...]]
    names: list[str]
    share: Array
    mean: Array
    sd: Array
    outcome: str
    pools: Sequence[Array] | None
    stratified: bool
    margins: list[dict[str, list[str]]]
    members: Array
    A: Array
    R: Array  # found once, from the expected counts, so that every replication has the same q
    step: Array  # how far each margin is off at incompatibility 1
    external_error: Array
    external_noise: bool
    measure: Measure
    expected: Arms  # a trial with the expected counts, and the true means and variances
    censoring: float
    visits: int

    @property
    def tau(self) -> Array:
        """The true effects on the working scale, (G)."""
        return np.diff(self.measure.link(self.mean))[:, 0]

    def gamma(self, e: Array) -> Array:
        """The external margins (..., margins) at incompatibility e (...), without noise."""
        return self.A @ self.tau + e[..., None] * self.step

    def problem(self, arms: Arms, weights: str | Array) -> restrictions.Problem:
        """What the estimators need to know of drawn trials."""
        found = self.measure.effects(arms)
        A = self.R.T @ restrictions.shares(self.members, found.size)
        V_E = self.R.T @ diag(self.external_error**2) @ self.R
        w = tuning.risk_weights(weights, found.size, found.V)
        return restrictions.Problem(found.tau, found.V, found.D, A, V_E, w, arms.n.sum((-2, -1)))
