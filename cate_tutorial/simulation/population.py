"""A design worked out as arrays: the truth from which trials are drawn."""

from collections.abc import Sequence
from dataclasses import dataclass

from cate_tutorial.method import restrictions, tuning
from cate_tutorial.method.algebra import Array, diag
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

    @property
    def tau(self) -> Array:
        """The true effects, (G)."""
        return self.mean[:, 1] - self.mean[:, 0]

    @property
    def expected(self) -> Arms:
        """A trial with the expected counts, and the true means and variances."""
        return Arms(self.n * self.share, self.mean, self.sd**2)

    def gamma(self, e: Array) -> Array:
        """The external margins (..., margins) at incompatibility e (...), without noise."""
        return self.A @ self.tau + e[..., None] * self.step

    def problem(self, arms: Arms, weights: str | Array) -> restrictions.Problem:
        """What the estimators need to know of drawn trials."""
        sizes, V = arms.n.sum(-1), arms.V
        A = self.R.T @ restrictions.shares(self.members, sizes)
        V_E = self.R.T @ diag(self.external_error**2) @ self.R
        return restrictions.Problem(arms.tau, V, arms.D, A, V_E, tuning.risk_weights(weights, sizes, V), sizes.sum(-1))
