"""The report's two what-ifs: other choices in this trial, and other trials of this shape."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from cate_tutorial.analysis.fitting import analyse
from cate_tutorial.analysis.result import Fit
from cate_tutorial.analysis.sentences import METHOD_NAMES, Digits, large, percent
from cate_tutorial.errors import InputError, count
from cate_tutorial.method.tuning import NU_RULES, WEIGHTS
from cate_tutorial.report import wording
from cate_tutorial.report.pages import tag
from cate_tutorial.settings import Settings
from cate_tutorial.simulation.design import Design
from cate_tutorial.simulation.run import simulate

Tabulate = Callable[[Mapping[str, Any], str], str]
_SHIFTS = (0, 1, 2, 5)
_WORK = 2e8  # trials × subgroups³ in a simulation that is still quick
_RULE_NAMES = {"paper": "the paper's ν", "sharp": "the sharp ν"}


def sensitivity(fit: Fit, settings: Settings, table: Tabulate) -> str:
    """Other estimators, other weights and rules, and shifted margins."""
    digits, tidy = Digits.of(fit.trial), fit.tidy()
    estimators = {
        METHOD_NAMES[str(method)]: [digits(value) for value in rows["estimate"]]
        for method, rows in tidy.groupby("method", sort=False)
    }
    reported = wording.rows(fit, "james_stein", "wald")["estimate"]
    choices: dict[str, list[str]] = {
        "Weights and rule": [],
        "ν": [],
        "Weight on the trial (ω)": [],
        "Largest change in an estimate": [],
    }
    for weights in WEIGHTS:
        for rule in NU_RULES:
            (other,) = analyse(
                fit.trial, fit.external, weights, rule, fit.level, fit.min_support, True, fit.hide_below
            ).values()
            same = (weights, rule) == (fit._facts["weights"], fit._facts["nu_rule"])
            change = (wording.rows(other, "james_stein", "wald")["estimate"] - reported).abs().max()
            row = (
                f"{weights.capitalize()} weights, {_RULE_NAMES[rule]}",
                large(other.nu),
                f"{other.omega:.2f}",
                "as reported" if same else digits(change),
            )
            for cells, cell in zip(choices.values(), row, strict=True):
                cells.append(cell)
    return (
        table(
            {"Subgroup": fit.trial.names} | estimators,
            "Estimates by every method. Constrained trusts the external margins fully, and ridge by their "
            "precision; neither is safe when the trials disagree.",
        )
        + table(
            choices,
            "James–Stein under other choices. FAB intervals do not depend on "
            "these, so their conclusions stay the same.",
        )
        + _tipping(fit, settings, table)
    )


def _tipping(fit: Fit, settings: Settings, table: Tabulate) -> str:
    if not fit.problem.q or not fit._shown.any():
        return ""
    points = fit.tipping_points(settings.contrasts)
    reach, units = (
        Digits.of(fit.trial)(points["searched"].iloc[0]),
        f" {settings.units}" if settings.units else "",
    )
    movable = points.dropna(subset=["shift_down", "shift_up"], how="all")
    if movable.empty:
        return tag(
            "p",
            f"Moving all the external estimates together by up to {reach}{units}, either way, changes no conclusion "
            "from the FAB intervals.",
        )

    def amount(shift: float) -> str:
        return "none found" if math.isnan(shift) else large(float(f"{abs(shift):.2g}"))

    nearest = np.nanmin(movable[["shift_down", "shift_up"]].abs())
    columns = {
        "Subgroup or contrast": movable["target"],
        "Now": ["differs from zero" if differs else "may be zero" for differs in movable["differs_from_zero"]],
        "Changes if lower by": map(amount, movable["shift_down"]),
        "Changes if higher by": map(amount, movable["shift_up"]),
    }
    steady = len(points) - len(movable)
    return tag(
        "p",
        f"The external estimates would all have to move by {amount(nearest)}{units} to "
        "change a conclusion from the FAB intervals."
        + f" {count(steady, 'other conclusion')} held under every shift of up to {reach}{units}."
        * bool(steady),
    ) + table(columns, "The smallest shift of all the external estimates that changes each conclusion.")


def expectations(fit: Fit, settings: Settings, table: Tabulate) -> str:
    """Risk and coverage in simulated trials with this one's subgroups, arm sizes and spreads."""
    if not fit.problem.q or not settings.replications:
        return tag(
            "p",
            "No simulation was run: "
            + ("none was asked for." if fit.problem.q else "no external margin could be used."),
        )
    replications = min(settings.replications, int(_WORK / len(fit.problem.tau) ** 3))
    if replications < 100:
        return tag(
            "p",
            "No simulation was run: with this many subgroups it would not be quick. Use Design.from_fit in Python.",
        )
    design = Design.from_fit(fit)
    try:
        study = simulate(
            design, _SHIFTS, replications, seed=settings.seed, level=fit.level, nu_grid=[0], progress=False
        )
    except InputError:
        return tag(
            "p",
            "No simulation could be run: in nearly every simulated trial, some subgroup could not be estimated.",
        )
    risk, coverage = study.risk().query("method == 'james_stein'"), study.coverage()
    worst = coverage.groupby(["method", "interval", "incompatibility"])["coverage"].min()
    columns = {
        "External margins": [f"off by {count(e, 'standard error')}" if e else "agree with this trial" for e in _SHIFTS],
        "Error, relative to the trial alone": [f"{value:.2f}" for value in risk["relative_risk"]],
        "Coverage, FAB": [f"{value:.1%}" for value in worst["james_stein", "fab"]],
        "Coverage, Wald": [f"{value:.1%}" for value in worst["james_stein", "wald"]],
        "Coverage, trial alone": [f"{value:.1%}" for value in worst["unconstrained", "welch"]],
    }
    gain, highest = 1 - risk["relative_risk"].iloc[0], risk["relative_risk"].max()
    wobble = coverage.query("interval == 'fab'")["mc_error"].max()
    lowest = worst["james_stein", "fab"].min()
    short = f" In a trial like this even the FAB intervals fall short: they cover as little as {lowest:.1%}." * bool(
        lowest < fit.level - 0.01 - 2 * wobble
    )
    halves = " Arms were taken as equal, since their sizes were not given." * (fit.trial.arms is None)
    apart = " Subgroups were simulated as independent." * bool(fit.trial.adjusted_for or fit.trial.arms is None)
    lost = f" {study.lost:,} were lost to a subgroup that could not be estimated." * bool(study.lost)
    return tag(
        "p",
        f"We simulated {replications:,} trials with these subgroups, arm sizes and spreads, a "
        f"{'yes/no' if design.outcome == 'binary' else 'normal'} outcome, and external estimates "
        f"{'as noisy as the published ones' if fit.has_errors else 'without noise'}.{halves}{apart}{lost} When the "
        f"two trials agree, borrowing {'cuts' if gain >= 0 else 'raises'} "
        f"the weighted mean squared error by {abs(gain):.0%}. At its worst here, that "
        f"error is {highest:.2f} times the trial's own.{short}",
    ) + table(
        columns,
        f"James–Stein's weighted mean squared error, and how often {percent(fit.level)} intervals held the truth in "
        "the worst-covered subgroup. Shifts are in standard errors of this trial's margins. "
        f"Simulation error is about ±{max(2 * risk['mc_error'].max(), 0.01):.2f} for the error and "
        f"±{200 * wobble:.1f} points for coverage; the worst of several subgroups reads a little low.",
    )
