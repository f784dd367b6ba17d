"""Design: the trial to simulate, as the user describes it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from cate_tutorial.analysis.fitted import Fitted
from cate_tutorial.analysis.options import checked_nu, checked_weights
from cate_tutorial.errors import InputError, between, choose, whole
from cate_tutorial.external import External
from cate_tutorial.method import restrictions
from cate_tutorial.method.algebra import Array, diag, variances
from cate_tutorial.method.restrictions import MIN_SUPPORT
from cate_tutorial.method.subgroups import Arms, summarise
from cate_tutorial.reading.files.sources import Format, Source
from cate_tutorial.reading.published.studies import TableRequest, read_studies
from cate_tutorial.reading.trial.participants import read_participants
from cate_tutorial.reading.trial.request import Request
from cate_tutorial.simulation import draws
from cate_tutorial.simulation.moderators import Subgroups, cross_moderators, find_margins, one_each
from cate_tutorial.simulation.population import Population


@dataclass(frozen=True, eq=False)
class Design:
    """A trial to simulate. The defaults are the paper's design, with parameter values of our own.

    Subgroups run as (0, 0), (0, 1), (1, 0), (1, 1): the last moderator changes fastest. `effects`,
    `baseline`, the two spreads and `allocation` each take one number, or one for each subgroup.

    Parameters
    ----------
    prevalence
        For each moderator x1, x2, ...: P(x = 1), or the shares of all its levels.
    correlation
        Between every two moderators' level numbers.
    effects
        By default 10 + 2u₁ + u₂ + u₁u₂/2 + u₃ + ..., where u runs from 0 to 1 over a moderator's levels.
        For a binary outcome, a hundredth of that.
    baseline
        The mean under control: by default 0, or a risk of 0.3.
    allocation
        The share who are treated.
    outcome
        "normal", "skewed" (exponential), "heavy_tailed" (t with 3 degrees of freedom) or "binary".
    stratified
        Give every trial the expected number of people in each subgroup and arm.
    margins
        What the external trial publishes: [{"x1": 0}, {"x2": [1, 2]}, {}], where {} is everyone. By default
        every level of x1, and all but the last level of each other moderator.
    shift, shift_unit
        At incompatibility e, margin j is off by e × shift[j] × a unit: its true value ("relative", as in the
        paper), or its standard error in the trial ("standard_error").
    external_n, external_std_error, external_noise
        The external trial's size, or its standard errors; and whether its estimates are drawn with that noise.
    weights, nu, min_support
        As in `fit`.

    Examples
    --------
    >>> import cate_tutorial as ct
    >>> ct.Design(prevalence=(0.5, (0.4, 0.3, 0.2, 0.1))).table().shape
    (8, 7)
    """

    n: int = 500
    prevalence: Sequence[Any] = (0.4, 0.5)
    correlation: float = 0.0
    effects: Any = None
    sd_control: Any = 1.5
    sd_treated: Any = 2.0
    allocation: Any = 0.5
    baseline: Any = None
    outcome: str = "normal"
    stratified: bool = False
    margins: Sequence[Mapping[str, Any]] | None = None
    shift: Any = 1.0
    shift_unit: str = "relative"
    external_n: int = 10_000
    external_std_error: Any = None
    external_noise: bool = False
    weights: Any = "prevalence"
    nu: str | float = "paper"
    min_support: float = MIN_SUPPORT
    # A real trial's subgroups, in place of `prevalence`, and its outcomes by cell, in place of `outcome`.
    subgroups: Subgroups | None = field(default=None, repr=False)
    pools: Sequence[Array] | None = field(default=None, repr=False)
    population: Population = field(init=False, repr=False)

    def __post_init__(self) -> None:
        choose("outcome", self.outcome, draws.OUTCOMES)
        choose("shift_unit", self.shift_unit, ("relative", "standard_error"))
        checked_nu(self.nu)
        between("min_support", self.min_support, 0, 1, closed=True)
        whole("external_n", self.external_n, 1)
        object.__setattr__(self, "n", whole("n", self.n, 4))
        object.__setattr__(self, "population", _worked_out(self))
        checked_weights(self.weights, len(self.population.labels))

    @classmethod
    def from_fit(cls, fit: Fitted, **changes: Any) -> "Design":
        """A trial like this one: its subgroups, arm sizes, spreads, margins and options.

        Its own estimates serve as the truth. The external estimates carry their published noise, and
        incompatibility is in standard errors of the trial's margins. Keywords change any field.

        >>> import cate_tutorial as ct
        >>> ct.Design.from_fit(ct.fit(*ct.datasets.star()), n=600).n
        600
        """
        if not isinstance(fit, Fitted):
            raise InputError("A design comes from one Fit. From a Comparison, pick a study: comparison[name].")
        if not fit.problem.q:
            raise InputError("This fit uses no external margin, so there is no borrowing to simulate.")
        trial, estimable = fit.trial, fit.trial.estimable
        sizes = trial.n[estimable]
        if trial.arms is None:
            n = np.maximum(np.stack([sizes // 2, sizes - sizes // 2], -1), 2)
            spread, baseline = np.ones(n.shape), None
        else:
            arms = trial.arms[estimable]
            n, spread, baseline = arms.n, arms.variance, arms.mean[:, 0]
        # After adjustment, or from the user's own model, it is the reported variance that the spreads must give.
        sd = np.sqrt(spread * (trial.covariance.diagonal() / (spread / n).sum(-1))[:, None])
        used = [found for found, is_used in zip(fit.matched, fit.used, strict=True) if is_used]
        labels = [labels for labels, kept in zip(trial.labels, estimable, strict=True) if kept]
        present = {name: {row[i] for row in labels} for i, name in enumerate(trial.by)}
        fields = {
            "n": int(n.sum()),
            "subgroups": Subgroups(trial.by, labels, n.sum(-1) / n.sum(), trial.name),
            "effects": trial.effect,
            "baseline": baseline,
            "sd_control": sd[:, 0],
            "sd_treated": sd[:, 1],
            "allocation": n[:, 1] / n.sum(-1),
            "outcome": "normal" if trial.adjusted_for else trial.measure.outcome,
            "stratified": True,
            "margins": [
                {name: [v for v in levels if v in present[name]] for name, levels in found.levels.items()}
                for found in used
            ],
            "shift_unit": "standard_error",
            "external_std_error": [found.margin.std_error for found in used] if fit.has_errors else 0.0,
            "external_noise": True,
            "weights": fit.weights,
            "nu": fit.nu_rule,
            "min_support": fit.min_support,
        }
        return cls(**fields | changes)

    @classmethod
    def from_data(
        cls,
        source: Source,
        outcome: str,
        treatment: str,
        treated: Any,
        control: Any,
        by: str | Sequence[str],
        **changes: Any,
    ) -> "Design":
        """Resample a real trial, with replacement. The whole trial is the truth and the external source.

        >>> import cate_tutorial as ct
        >>> children = ct.datasets.participants("star").query("cohort == 'kindergarten'")
        >>> design = ct.Design.from_data(children, "math", "class_type", "small", "regular", "location", n=600)
        >>> len(design.draw(seed=1))
        600
        """
        people = read_participants(source, Request(by, outcome, treatment, treated, control), Format())
        rows, cell, labels, _ = people.complete()
        y = people.y[rows]
        arms = summarise(y, cell, (len(labels), 2))
        if not arms.estimable.all():
            raise InputError(
                f"{people.source}: the subgroup {', '.join(labels[int(arms.estimable.argmin())])} cannot be "
                "estimated. Leave it out, or merge it."
            )
        pools = np.split(y[np.argsort(cell, kind="stable")], np.cumsum(arms.n.ravel())[:-1])
        sd = np.reshape([pool.std() for pool in pools], (-1, 2))
        fields = {
            "n": len(y),
            "subgroups": Subgroups(tuple(people.variables), labels, arms.n.sum(-1) / len(y)),
            "pools": pools,
            "effects": arms.tau,
            "baseline": arms.mean[:, 0],
            "sd_control": sd[:, 0],
            "sd_treated": sd[:, 1],
            "allocation": arms.n[:, 1] / arms.n.sum(-1),
            "external_n": len(y),
        }
        if fixed := {"effects", "baseline", "sd_control", "sd_treated"} & set(changes):
            raise InputError(f"Resampled outcomes are the real ones, so `{fixed.pop()}` cannot be set. Leave it out.")
        return cls(**fields | changes)

    def change(self, **changes: Any) -> "Design":
        """This design with some fields changed.

        >>> import cate_tutorial as ct
        >>> ct.Design().change(n=100).n
        100
        """
        return replace(self, **changes)

    def table(self) -> pd.DataFrame:
        """A row per subgroup: its share, its true effect, and its arms' spreads.

        >>> import cate_tutorial as ct
        >>> ct.Design().table().effect.tolist()
        [10.0, 11.0, 12.0, 13.5]
        """
        truth = self.population
        return pd.DataFrame(truth.labels, columns=list(truth.by)).assign(
            share=truth.share.sum(-1),
            effect=truth.tau,
            baseline=truth.mean[:, 0],
            sd_control=truth.sd[:, 0],
            sd_treated=truth.sd[:, 1],
        )

    def draw(self, seed: int | None = None) -> pd.DataFrame:
        """One trial's participants: the moderators, `arm` ("treated" or "control") and `y`.

        >>> import cate_tutorial as ct
        >>> list(ct.Design().draw(seed=1))
        ['x1', 'x2', 'arm', 'y']
        """
        truth, rng = self.population, np.random.default_rng(seed)
        cell = rng.permutation(draws.cells(draws.counts(truth, rng, 1)))
        labels = pd.DataFrame(truth.labels, columns=list(truth.by)).iloc[cell // 2].reset_index(drop=True)
        return labels.assign(arm=np.where(cell % 2, "treated", "control"), y=draws.outcomes(truth, rng, cell))

    def external(self, incompatibility: float = 0.0, seed: int | None = None) -> External:
        """The table that the external trial publishes. `seed` matters only with `external_noise`.

        >>> import cate_tutorial as ct
        >>> ct.Design().external(0.1).table().estimate.round(3).tolist()
        [11.55, 14.025, 11.88]
        """
        truth = self.population
        gamma = (
            truth.gamma(np.array(between("incompatibility", incompatibility, -np.inf)))
            + draws.external_noise(truth, np.random.default_rng(seed), 1)[0]
        )
        table = pd.DataFrame(
            {
                "variable": [" & ".join(margin) or "overall" for margin in truth.margins],
                "level": [" & ".join(" or ".join(levels) for levels in margin.values()) for margin in truth.margins],
                "estimate": gamma,
            }
        )
        if truth.external_error.any():
            table["std_error"] = truth.external_error
        return read_studies(table, TableRequest(), Format())


def _worked_out(design: Design) -> Population:
    """Check a design and work it out."""
    if design.subgroups is None:
        groups, effects = cross_moderators(design.prevalence, design.correlation)
        names = [
            ", ".join(f"{name}={level}" for name, level in zip(groups.by, row, strict=True)) for row in groups.labels
        ]
    else:
        groups, effects = design.subgroups, np.zeros(1)
        names = [", ".join(row) for row in groups.labels]
    G, binary = len(names), design.outcome == "binary"
    effects, usual = (effects / 100, 0.3) if binary else (effects, 0.0)
    effects = one_each("effects", effects if design.effects is None else design.effects, G)
    baseline = one_each("baseline", usual if design.baseline is None else design.baseline, G)
    mean = np.stack([baseline, baseline + effects], -1)
    sd = np.stack(
        [one_each(name, getattr(design, name), G, 0, closed=True) for name in ("sd_control", "sd_treated")], -1
    )
    if binary:
        if (np.abs(mean - 0.5) > 0.5 + 1e-12).any():
            raise InputError(
                "With a binary outcome, `baseline` and `baseline` + `effects` are risks. Keep them between 0 and 1."
            )
        sd = np.sqrt(np.maximum(mean * (1 - mean), 0))
    if not sd.any(-1).all():
        raise InputError("A subgroup's outcome is constant in both arms. Give one of them some spread.")
    treated = one_each("allocation", design.allocation, G, 0, 1)
    share = groups.share[:, None] * np.stack([1 - treated, treated], -1)

    margins, members = find_margins(groups, design.margins)
    A = restrictions.shares(members, groups.share)
    expected = Arms(design.n * share, mean, sd**2)
    own = np.sqrt(variances(A, expected.V))
    if design.external_std_error is None:
        error = own * np.sqrt(design.n / design.external_n)
    else:
        error = one_each("external_std_error", design.external_std_error, len(A), 0, closed=True, of="margin")
    R = restrictions.reconcile(A, expected.D, diag((error if error.all() else own) ** 2), design.min_support)
    step = one_each("shift", design.shift, len(A), of="margin") * (
        A @ effects if design.shift_unit == "relative" else own
    )
    return Population(
        design.n, groups.by, groups.labels, names, share, mean, sd, design.outcome, design.pools, design.stratified,
        margins, members, A, R, step, error, design.external_noise,
    )  # fmt: skip
