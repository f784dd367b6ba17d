"""A design worked out as arrays: the truth from which trials are drawn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from math import prod
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cate_tutorial.errors import InputError, between, suggest
from cate_tutorial.method import restrictions, tuning
from cate_tutorial.method.algebra import Array, diag, variances
from cate_tutorial.method.subgroups import Arms
from cate_tutorial.reading import limits
from cate_tutorial.reading.labels import as_list, text

if TYPE_CHECKING:
    from cate_tutorial.simulation.design import Design


class Subgroups(NamedTuple):
    """The moderators, each subgroup's labels and share, and the name of the trial that they come from."""

    by: tuple[str, ...]
    labels: list[tuple[str, ...]]
    share: Array
    trial: str = ""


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


def build(design: "Design") -> Population:
    """Check a design and work it out."""
    if design.subgroups is None:
        groups, effects = _moderators(design.prevalence, design.correlation)
        names = [
            ", ".join(f"{name}={level}" for name, level in zip(groups.by, row, strict=True)) for row in groups.labels
        ]
    else:
        groups, effects = design.subgroups, np.zeros(1)
        names = [", ".join(row) for row in groups.labels]
    G, binary = len(names), design.outcome == "binary"
    effects = _each("effects", effects / (100 if binary else 1) if design.effects is None else design.effects, G)
    baseline = _each("baseline", 0.3 * binary if design.baseline is None else design.baseline, G)
    mean = np.stack([baseline, baseline + effects], -1)
    sd = np.stack([_each(name, getattr(design, name), G, 0, closed=True) for name in ("sd_control", "sd_treated")], -1)
    if binary:
        if (np.abs(mean - 0.5) > 0.5 + 1e-12).any():
            raise InputError(
                "With a binary outcome, `baseline` and `baseline` + `effects` are risks. Keep them between 0 and 1."
            )
        sd = np.sqrt(np.maximum(mean * (1 - mean), 0))
    if not sd.any(-1).all():
        raise InputError("A subgroup's outcome is constant in both arms. Give one of them some spread.")
    treated = _each("allocation", design.allocation, G, 0, 1)
    share = groups.share[:, None] * np.stack([1 - treated, treated], -1)

    margins, members = _margins(groups, design.margins)
    A = restrictions.shares(members, groups.share)
    expected = Arms(design.n * share, mean, sd**2)
    own = np.sqrt(variances(A, expected.V))
    if design.external_std_error is None:
        error = own * np.sqrt(design.n / design.external_n)
    else:
        error = _each("external_std_error", design.external_std_error, len(A), 0, closed=True, of="margin")
    R = restrictions.reconcile(A, expected.D, diag((error if error.all() else own) ** 2), design.min_support)
    step = _each("shift", design.shift, len(A), of="margin") * (A @ effects if design.shift_unit == "relative" else own)
    return Population(
        design.n, groups.by, groups.labels, names, share, mean, sd, design.outcome, design.pools, design.stratified,
        margins, members, A, R, step, error, design.external_noise,
    )  # fmt: skip


def _each(
    name: str,
    value: Any,
    size: int,
    low: float = -np.inf,
    high: float = np.inf,
    closed: bool = False,
    of: str = "subgroup",
) -> Array:
    values = [
        between(f"Each value of `{name}`", v, low, high, closed=closed) for v in np.ravel(np.array(value, dtype=object))
    ]
    if len(values) not in (1, size):
        raise InputError(f"`{name}` has {len(values)} values. Give one, or one for each {of} ({size}).")
    return np.broadcast_to(values, size)


def _moderators(prevalence: Any, correlation: float) -> tuple[Subgroups, Array]:
    """The crossing of the moderators, and its default effects."""
    marginals = []
    for given in as_list(prevalence):
        p = np.array([between("Each prevalence", value, 0, 1) for value in as_list(given)])
        marginals.append(np.array([1 - p[0], p[0]]) if len(p) == 1 else p)
        if not np.isclose(marginals[-1].sum(), 1):
            raise InputError(f"The shares {given!r} in `prevalence` add up to {p.sum():g}. Make them add up to 1.")
    if not marginals:
        raise InputError("`prevalence` is empty. Give one for each moderator, as in (0.4, 0.5).")
    limits.check("subgroups", prod(map(len, marginals)), "The design", "Use fewer moderators or levels.")
    index = np.array(list(product(*(range(len(p)) for p in marginals)))).T
    independent = np.prod([p[i] for p, i in zip(marginals, index, strict=True)], axis=0)
    centred = index - (index @ independent)[:, None]
    z = centred / np.sqrt(centred**2 @ independent)[:, None]
    # Bahadur's expansion, which keeps every moderator's shares and gives each pair this correlation exactly.
    share = independent * (1 + between("correlation", correlation, -1, 1) * sum(a * b for a, b in combinations(z, 2)))
    if (share <= 0).any():
        raise InputError(
            f"A correlation of {correlation:g} would empty a subgroup at these prevalences. Bring it nearer to 0."
        )
    u = index / index.max(axis=1, keepdims=True)
    effects = 10 + u[0] + u.sum(0) + (u[0] * u[1] / 2 if len(u) > 1 else 0)
    by = tuple(f"x{i + 1}" for i in range(len(index)))
    return Subgroups(by, [tuple(map(str, row)) for row in index.T], share / share.sum()), effects


def _margins(groups: Subgroups, given: Sequence[Mapping[str, Any]] | None) -> tuple[list[dict[str, list[str]]], Array]:
    columns = dict(zip(groups.by, np.array(groups.labels).T, strict=True))
    levels = {name: list(dict.fromkeys(map(str, column))) for name, column in columns.items()}
    if given is None:
        given = [{name: level} for i, name in enumerate(levels) for level in levels[name][: -1 if i else None]]
    if not given or not all(isinstance(margin, Mapping) for margin in given):
        raise InputError("`margins` must list at least one mapping, as in [{'x1': 0}, {'x1': 1}, {'x2': 0}].")
    margins = [{name: [text(v) for v in as_list(value)] for name, value in margin.items()} for margin in given]
    members = np.ones((len(margins), len(groups.labels)), dtype=bool)
    for row, margin in zip(members, margins, strict=True):
        for name, wanted in margin.items():
            if name not in levels:
                raise InputError(f"`margins` names the moderator {name!r}. {suggest(name, levels)}")
            if unknown := [level for level in wanted if level not in levels[name]]:
                raise InputError(
                    f"`margins` names the level {unknown[0]!r} of {name}. {suggest(unknown[0], levels[name])}"
                )
            row &= np.isin(columns[name], wanted)
        if not row.any():
            raise InputError(f"No subgroup is in the margin {margin!r}. Remove it from `margins`.")
    return margins, members
