"""Fit: one trial, one source of margins, five estimators."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cate_tutorial.analysis import display, sentences
from cate_tutorial.analysis.matching import Matched, Vocabulary
from cate_tutorial.errors import InputError, choose
from cate_tutorial.external import External
from cate_tutorial.method import checks, intervals, tuning
from cate_tutorial.method.algebra import Array, variances
from cate_tutorial.method.estimators import Estimate, estimate_all
from cate_tutorial.method.restrictions import Problem, shares
from cate_tutorial.trial import Trial

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PAIRS = 5000


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """Subgroup effects by five methods. `fit` makes one; print it, or show it in a notebook.

    `notes` and `warnings` say what was done with the input. `problem` holds the arrays of
    docs/method.md (tau, V, D, A, B, M, w) for the subgroups that can be estimated.

    >>> import cate_tutorial as ct
    >>> fit = ct.fit(*ct.datasets.star())
    >>> fit.problem.A.shape
    (5, 8)
    """

    trial: Trial
    external: External
    matched: tuple[Matched, ...]
    used: Array  # for each matched margin
    A: Array  # the used margins' shares, before R reconciles them
    R: Array
    problem: Problem
    gamma: Array
    has_errors: bool
    weights: str | Array
    nu_rule: str | float
    level: float
    min_support: float
    hide_below: int
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def study(self) -> str:
        """The name of the source that is borrowed from.

        >>> import cate_tutorial as ct
        >>> ct.fit(*ct.datasets.opt())["Mississippi"].study
        'Mississippi'
        """
        return " + ".join(self.external.studies) + " (pooled)" * (len(self.external.studies) > 1)

    @cached_property
    def nu(self) -> float:
        """The tuning constant in use, in the outcome's squared units.

        >>> import cate_tutorial as ct
        >>> round(ct.fit(*ct.datasets.star()).nu)
        17466
        """
        return float(tuning.tuning_constant(self.problem, self.nu_rule))

    @property
    def omega(self) -> float:
        """James–Stein's weight on the trial's own estimate. 1 means that nothing was borrowed.

        >>> import cate_tutorial as ct
        >>> ct.fit(*ct.datasets.star(), nu=0).omega
        1.0
        """
        return self._weight("james_stein")

    def covariance(self, method: str = "james_stein") -> pd.DataFrame:
        """One method's full covariance matrix, labelled by subgroup.

        >>> import cate_tutorial as ct
        >>> ct.fit(*ct.datasets.star()).covariance().shape
        (8, 8)
        """
        shown, names = self._shown[self.trial.estimable], np.array(self.trial.names)[self._shown]
        matrix = self._estimates[choose("method", method, list(self._estimates))].covariance
        return pd.DataFrame(matrix[np.ix_(shown, shown)], index=names, columns=names)

    def tidy(self, interval: str = "wald") -> pd.DataFrame:
        """A row per subgroup and method.

        Intervals are the paper's Wald intervals. `interval="fab"` puts FAB limits and p-values in the
        james_stein rows, and `interval="welch"` puts Welch's t in the unconstrained rows. `reason` says
        why a subgroup has no estimate.

        >>> import cate_tutorial as ct
        >>> table = ct.fit(*ct.datasets.star()).tidy(interval="fab")
        >>> table.loc[2, ["method", "interval"]].tolist(), round(float(table.conf_high[2]), 2)
        (['james_stein', 'fab'], 14.66)
        """
        trial, shown, methods = self.trial, self._shown, list(self._estimates)
        figures, kinds = self._infer(np.eye(len(trial.effect))[shown[trial.estimable]], interval)
        filled = {}
        for name, values in figures.items():
            filled[name] = np.full((len(shown), len(methods)), np.nan)
            filled[name][shown] = values
        reasons = [
            why or ("" if show else f"hidden: under {self.hide_below} people")
            for why, show in zip(trial.reasons, shown, strict=True)
        ]

        def each(values: Sequence[str]) -> list[str]:
            return [value for value in values for _ in methods]

        return pd.DataFrame(
            {name: each(column) for name, column in zip(trial.by, zip(*trial.labels, strict=True), strict=True)}
            | {"method": methods * len(shown)}
            | {name: filled[name].ravel() for name in ("estimate", "std_error", "conf_low", "conf_high")}
            | {
                "n": trial.n.repeat(len(methods)),
                "interval": kinds * len(shown),
                "p_value": filled["p_value"].ravel(),
                "reason": each(reasons),
            }
        )

    def glance(self) -> pd.DataFrame:
        """One row about the whole fit. docs/api.md explains the columns.

        >>> import cate_tutorial as ct
        >>> ct.fit(*ct.datasets.star()).glance()[["n", "subgroups", "restrictions"]]
              n  subgroups  restrictions
        0  1291          8             5
        """
        return pd.DataFrame([self._facts])

    def margins(self) -> pd.DataFrame:
        """Each published margin beside the trial's own estimate for the same people.

        >>> import cate_tutorial as ct
        >>> ct.fit(*ct.datasets.star()).margins()[["margin", "n"]].head(1)
                         margin    n
        0  location: inner-city  318
        """
        members = np.array([found.members for found in self.matched])
        own = np.full((2, len(members)), np.nan)
        own[:, self.used] = self.A @ self.trial.effect, np.sqrt(variances(self.A, self.trial.covariance))
        own[:, ~(members & self._shown).any(axis=1)] = np.nan  # it would give a hidden result away
        return pd.DataFrame(
            {
                "study": [found.margin.study for found in self.matched],
                "margin": [found.name for found in self.matched],
                "n": members @ self.trial.n,
                "external": [found.margin.estimate for found in self.matched],
                "external_std_error": [found.margin.std_error for found in self.matched],
                "trial": own[0],
                "trial_std_error": own[1],
                "used": self.used,
            }
        )

    def contrast(self, first: Any, second: Any = None, interval: str = "wald") -> pd.DataFrame:
        """The effect in one subgroup minus that in another, with a row per method.

        Give two subgroups; or a list of pairs, or "all", to add `first`, `second` and Holm's `p_holm`.

        >>> import cate_tutorial as ct
        >>> fit = ct.fit(*ct.datasets.star())
        >>> rural, urban = ({"location": place, "free_lunch": "free"} for place in ("rural", "urban"))
        >>> fit.contrast(rural, urban).estimate.round(1).tolist()
        [-9.9, 7.3, -2.8, -7.5, 0.5]
        >>> len(fit.contrast("all", interval="fab").query("method == 'james_stein'").p_holm)
        28
        """
        C, names = self._contrasts(first if second is None else [(first, second)])
        figures, kinds = self._infer(C, interval)
        table = pd.DataFrame(
            {"method": list(self._estimates) * len(C)}
            | {name: values.ravel() for name, values in figures.items()}
            | {"interval": kinds * len(C)}
        )
        if second is None:
            for position, column in enumerate(("first", "second")):
                table.insert(position, column, [pair[position] for pair in names for _ in kinds])
            table["p_holm"] = intervals.holm(figures["p_value"].T).T.ravel()
        return table

    def tipping_points(self, contrasts: Any = None) -> pd.DataFrame:
        """How far all external estimates would have to move together, down or up, to change a conclusion.

        A conclusion is whether a subgroup's FAB interval leaves out 0, or whether a contrast's Holm-adjusted
        FAB p-value is below α. NaN means that no shift up to `searched` changes it.

        >>> import cate_tutorial as ct
        >>> list(ct.fit(*ct.datasets.star()).tipping_points())
        ['target', 'differs_from_zero', 'shift_down', 'shift_up', 'searched']
        """
        from cate_tutorial.analysis.sensitivity import tipping_points

        return tipping_points(self, contrasts)

    def plot(self, methods: str | Sequence[str] = ("unconstrained", "james_stein"), interval: str = "wald") -> "Figure":
        """The forest plot. `methods="all"` shows all five.

        >>> import cate_tutorial as ct
        >>> type(ct.fit(*ct.datasets.star()).plot(interval="fab")).__name__
        'Picture'
        """
        from cate_tutorial import plots

        return plots.forest(self, methods, interval)

    def __repr__(self) -> str:
        return display.as_text(display.blocks([self]))

    def _repr_html_(self) -> str:
        return display.as_html(display.blocks([self]))

    @cached_property
    def _estimates(self) -> dict[str, Estimate]:
        estimates = estimate_all(self.problem, self.gamma, np.array(self.nu))
        return {method: e for method, e in estimates.items() if method != "ridge" or self.has_errors}

    @cached_property
    def _shown(self) -> Array:
        return self.trial.estimable & (self.trial.n >= self.hide_below)

    def _weight(self, method: str) -> float:
        omega = self._estimates[method].omega
        return float(omega) if self.problem.q and omega is not None else 1.0

    @cached_property
    def _facts(self) -> dict[str, Any]:
        p, arms = self.problem, self.trial.arms
        paper, sharp = (float(tuning.tuning_constant(p, rule)) for rule in tuning.NU_RULES)
        everyone = shares(np.ones((1, len(p.tau))), self.trial.n[self.trial.estimable])
        agreement, heterogeneity = checks.compatibility(p, self.gamma), checks.heterogeneity(p)
        visible = 1.0 if p.n >= self.hide_below else np.nan
        facts = {
            "n": int(p.n),
            "subgroups": len(p.tau),
            "restrictions": p.q,
            "nu": self.nu,
            "omega": self.omega,
            "compatibility_p": float(agreement.p),
            "heterogeneity_p": float(heterogeneity.p),
            "overall": visible * float((everyone @ p.tau)[0]),
            "overall_std_error": visible * float(np.sqrt(variances(everyone, p.V)[0])),
            "compatibility_chi2": float(agreement.statistic),
            "heterogeneity_chi2": float(heterogeneity.statistic),
            "unestimated_subgroups": len(self.trial.labels) - len(p.tau),
            "smallest_arm": np.nan if arms is None else int(arms.n[self.trial.estimable].min()),
            "external_estimates": len(self.matched),
            "weights": self.weights if isinstance(self.weights, str) else "custom",
            "nu_rule": self.nu_rule if isinstance(self.nu_rule, str) else "given",
            "nu_paper": paper,
            "nu_sharp": sharp,
            "nu_in_range": 0 < self.nu < 2 * sharp,
            "omega_empirical_bayes": self._weight("empirical_bayes"),
        }
        return facts | {"borrowing": sentences.borrowing(self.study, facts)}

    def _contrasts(self, pairs: Any) -> tuple[Array, list[tuple[str, str]]]:
        """A row of +1 and −1 for each pair, and the pairs' names."""
        trial, names = self.trial, self.trial.names
        if isinstance(pairs, str) and pairs == "all":
            chosen = list(combinations(map(int, np.flatnonzero(self._shown)), 2))
        elif isinstance(pairs, list | tuple | set) and all(isinstance(p, list | tuple) and len(p) == 2 for p in pairs):
            words = Vocabulary(trial)
            chosen = [(words.subgroup(first), words.subgroup(second)) for first, second in pairs]
        else:
            raise InputError(f"A contrast takes two subgroups, a list of pairs of subgroups, or 'all', not {pairs!r}.")
        if not 0 < len(chosen) <= _MOST_PAIRS:
            raise InputError(f"There are {len(chosen):,} pairs to contrast. Name between 1 and {_MOST_PAIRS:,}.")
        C = np.zeros((len(chosen), len(names)))
        for row, (first, second) in zip(C, chosen, strict=True):
            if first == second:
                raise InputError(f"A contrast needs two subgroups, but both are {names[first]}. Change one.")
            for g in (first, second):
                if not self._shown[g]:
                    why = trial.reasons[g] or f"hidden, with under {self.hide_below} people"
                    raise InputError(f"The subgroup {names[g]} has no estimate to contrast ({why}). Choose another.")
            row[[first, second]] = 1, -1
        if len({frozenset(pair) for pair in chosen}) < len(chosen):
            raise InputError(
                "A pair of subgroups is listed twice, which would inflate Holm's adjustment. List it once."
            )
        return C[:, trial.estimable], [(names[first], names[second]) for first, second in chosen]

    def _infer(self, C: Array, interval: str) -> tuple[dict[str, Array], list[str]]:
        """Figures (rows of C, methods), and each method's kind of interval."""
        choose("interval", interval, intervals.INTERVALS)
        methods = list(self._estimates)
        value = np.stack([C @ e.value for e in self._estimates.values()], axis=-1)
        error = np.sqrt(np.stack([e.variance(C) for e in self._estimates.values()], axis=-1))
        low, high = intervals.equal_tailed(value, error, self.level)
        p, kinds = intervals.p_value(value, error), ["wald"] * len(methods)
        if interval == "fab":
            at, test = methods.index("james_stein"), intervals.fab(self.problem, self.gamma, C, self.trial.df)
            (low[:, at], high[:, at]), p[:, at], kinds[at] = test.limits(self.level), test.p_value(), interval
        elif interval == "welch":
            df = intervals.contrast_df(C, self.problem.V, self.trial.df)
            low[:, 0], high[:, 0] = intervals.equal_tailed(value[:, 0], error[:, 0], self.level, df)
            p[:, 0], kinds[0] = intervals.p_value(value[:, 0], error[:, 0], df), interval
        return {
            "estimate": value,
            "std_error": error,
            "conf_low": low,
            "conf_high": high,
            "p_value": p,
        }, kinds
